// Preloaded into a program. While the file that SYNC_FAULT names holds "e", each sync to disk fails
// with an I/O error. While it holds "s", each one stalls.

#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static char fault(void) {
  char letter = 0;
  int file = open(getenv("SYNC_FAULT"), O_RDONLY);
  if (read(file, &letter, 1) < 1) letter = 0;
  close(file);
  return letter;
}

static int faulty(long call, int descriptor) {
  while (fault() == 's') usleep(10000);
  if (fault() != 'e') return syscall(call, descriptor);
  errno = EIO;
  return -1;
}

int fsync(int descriptor) { return faulty(SYS_fsync, descriptor); }
int fdatasync(int descriptor) { return faulty(SYS_fdatasync, descriptor); }
