import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished, vi } from 'vitest';
import { runCommandLine } from '../../src/commands/command-line.js';
import { devicesFor } from './device.js';
import { scratchFolder } from './storage.js';

const CLI = fileURLToPath(new URL('../../dist/src/cli.js', import.meta.url));

/** The command that runs a program where it can see each small disk, by the disk's folder. */
const wrappers = new Map<string, string[]>();

/**
 * Mounts a file system of this size, in a namespace that needs no privilege. Programs that are
 * started in `folder` see it there, and the test itself sees it at `outside`.
 */
export async function smallDisk(megabytes) {
  const folder = scratchFolder();
  const script = `mount -t tmpfs -o size=${megabytes}m tmpfs "$0" && echo ready && exec cat`;
  const holder = spawn('unshare', ['--map-root-user', '--mount', 'sh', '-c', script, folder]);
  onTestFinished(() => void holder.kill());
  const [word] = await Promise.race([once(holder.stdout, 'data'), once(holder, 'close')]);
  if (!String(word).startsWith('ready'))
    throw new Error('This test needs Linux, with unprivileged user namespaces and unshare.');
  const outside = `/proc/${holder.pid}/root${folder}`;
  const enter = ['--user', '--mount', '--preserve-credentials', `--wd=${outside}`];
  wrappers.set(folder, ['nsenter', `--target=${holder.pid}`, ...enter]);
  return { folder, outside };
}

/** Starts the built program with only these settings, in a folder of its own. */
function launch(args, settings, cwd = scratchFolder(), cli = CLI) {
  const [program, ...before] = [...(wrappers.get(cwd) ?? []), process.execPath];
  const child = spawn(program, [...before, cli, ...args], {
    cwd,
    env: { PATH: process.env.PATH, ...settings },
  });
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (data) => (output.stdout += data));
  child.stderr.on('data', (data) => (output.stderr += data));
  const exited = once(child, 'close').then(([code]) => ({ code, ...output }));
  const stop = (signal) => {
    child.kill(signal);
    return exited;
  };
  onTestFinished(async () => {
    await stop('SIGKILL');
  });
  return { child, output, exited, stop };
}

/** Runs a command as a process of its own. */
export function runProgram(args, settings = {}, cwd?) {
  return launch(args, settings, cwd).exited;
}

/** Runs a command in this process, which is ten times as quick. Run one at a time. */
export async function runCommand(args, settings) {
  const output = { stdout: '', stderr: '' };
  const spies = [
    vi.spyOn(console, 'log').mockImplementation((line = '') => (output.stdout += `${line}\n`)),
    vi.spyOn(console, 'error').mockImplementation((line = '') => (output.stderr += `${line}\n`)),
  ];
  const env = Object.entries(settings).map(([name, value]) => [name, String(value)]);
  try {
    const code = await runCommandLine(args, Object.fromEntries(env), join(scratchFolder(), '.env'));
    return { code, ...output };
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
}

export async function startProcess(settings = {}, cwd?, cli?) {
  const { child, output, exited, stop } = launch(
    ['serve'],
    { PORT: 0, RATE_LIMIT_PER_MINUTE: 0, ...settings },
    cwd,
    cli,
  );
  const [, address, origin] = await new Promise<string[]>((resolve, reject) => {
    child.stdout.on('data', () => {
      const match = /"address":"(.+?)".*Open (.+?)"/.exec(output.stdout);
      if (match) resolve(match);
    });
    void exited.then(({ stderr }) => reject(new Error(`The server did not start: ${stderr}`)));
  });
  return {
    address,
    origin,
    ...devicesFor({ address, origin }),
    output,
    exited,
    stop,
    pid: child.pid,
  };
}

/** Runs `step` in parallel loops until it throws or has run `most` times. */
export function hammer(loops, step, most = 20_000) {
  let started = 0;
  return Promise.allSettled(
    Array.from({ length: loops }, async () => {
      while (started < most) await step(started++);
    }),
  );
}
