import { statfsSync } from 'node:fs';

/** What `df` shows as available in this folder. A file system that cannot say counts as endless. */
export function freeBytesIn(folder: string): number {
  try {
    const { bavail, blocks, bsize } = statfsSync(folder);
    return blocks > 0 ? bavail * bsize : Infinity;
  } catch {
    return Infinity;
  }
}
