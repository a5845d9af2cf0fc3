import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** Runs a program. It fails with the program's own output, where tsc and npm say what is wrong. */
export const runIn = (cwd, program, ...args) =>
  promisify(execFile)(program, args, { cwd }).then(
    ({ stdout, stderr }) => stdout + stderr,
    ({ stdout, stderr }) => Promise.reject(new Error(stdout + stderr)),
  );

export const installIn = (cwd, ...packages) =>
  runIn(cwd, 'npm', 'install', '--prefer-offline', '--no-audit', ...packages);
