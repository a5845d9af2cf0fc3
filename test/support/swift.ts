// Runs the `swift` that is on PATH.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

/** Debian's Observation library refers to a symbol that it never calls, and that nothing defines. */
const LINKER = process.platform === 'linux' ? ['-Xlinker', '--allow-shlib-undefined'] : [];

export const BUILD_FLAGS = ['-Xswiftc', '-warnings-as-errors', ...LINKER];

/** Resolves to a program's output, or rejects with it. */
export async function run([program, ...args]: string[], options = {}): Promise<string> {
  const child = spawn(program, args, options);
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (output += data));
  const [code] = await once(child, 'close').catch((cause) => {
    throw new Error(`This needs Swift 6, with ${program} on PATH. See docs/development.md.`, {
      cause,
    });
  });
  if (code !== 0) throw new Error(`${program} ${args.join(' ')} failed:\n${output}`);
  return output;
}

/** The test device is optimised, as an app is, because some faults show only then. */
export const buildTestDevice = () =>
  run(['swift', 'build', '-c', 'release', '--product', 'TestDevice', ...BUILD_FLAGS]);

/** Starts swift/Tests/TestDevice, which must have been built. `reports` has each line that it prints. */
export function startTestDevice(args: string[]) {
  const child = spawn('swift', ['run', '--skip-build', '-c', 'release', 'TestDevice', ...args]);
  const reports = [];
  let errors = '';
  createInterface(child.stdout).on('line', (line) => reports.push(JSON.parse(line)));
  child.stderr.on('data', (data) => (errors += data));
  const ended = once(child, 'close').then(([code, signal]) => {
    if (code !== 0 && signal !== 'SIGKILL') throw new Error(`The device crashed:\n${errors}`);
    return reports;
  });
  return { reports, ended, kill: () => (child.kill('SIGKILL'), ended) };
}

/** Gives a test device's folder this user's session, for the credential `keychain`. Returns the folder. */
export function signedInFolder(folder, { userID, cookie }) {
  const session = { deviceID: crypto.randomUUID(), userID, cookie, cookiesToEnd: [], events: [] };
  writeFileSync(join(folder, 'keychain'), JSON.stringify(session));
  return folder;
}
