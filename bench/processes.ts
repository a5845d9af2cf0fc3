import { execFileSync, spawn, spawnSync, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const SERVER_CORE = 0;
export const LOAD_CORE = 1;

/** Beside the code and not in /tmp, which may be memory and would make every sync free. */
const scratch = mkdtempSync(resolve('bench/scratch-'));
const children = new Set<ChildProcess>();
process.on('SIGINT', () => process.exit(130));
process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
});

/** Stops every server that is still running. */
export async function stopAll(): Promise<void> {
  for (const child of children) await stop(child);
}

async function stop(child: ChildProcess): Promise<void> {
  if (child.kill()) await once(child, 'exit');
  children.delete(child);
}

export function newFolder(): string {
  return mkdtempSync(`${scratch}/`);
}

export function findInstalled(program: string): string {
  return spawnSync('which', [program]).stdout.toString().trim();
}

export function isInstalled(program: string): boolean {
  return findInstalled(program) !== '';
}

export function pinSelf(cores: string): void {
  execFileSync('taskset', ['--all-tasks', '--cpu-list', '--pid', cores, `${process.pid}`]);
}

export interface Started {
  address: string;
  /** The most resident memory that it has had, in MB. */
  peakMemory: () => number;
  stop: () => Promise<void>;
}

/** Starts a server on one core, and waits until it takes connections. */
export async function startPinned(
  command: string[],
  port: number,
  { env = {}, cwd = newFolder(), core = SERVER_CORE } = {},
): Promise<Started> {
  const child = spawn('taskset', ['--cpu-list', `${core}`, ...command], {
    cwd,
    env: { PATH: process.env.PATH, ...env },
    stdio: 'ignore',
  });
  children.add(child);
  while (!(await accepts(port))) {
    if (child.exitCode !== null) throw new Error(`${command.join(' ')} did not start.`);
    await sleep(5);
  }
  return {
    address: `http://127.0.0.1:${port}`,
    peakMemory: () =>
      (Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))?.[1]) *
        1024) /
      1e6,
    stop: () => stop(child),
  };
}

function accepts(port: number): Promise<boolean> {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}
