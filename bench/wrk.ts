import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { LOAD_CORE, newFolder } from './processes.js';

export const CONNECTIONS = 32;
export const SECONDS = Number(process.env.BENCH_SECONDS ?? 3);

/** A value of 100 bytes, once requests.lua has filled it in. */
export const VALUE = `{value}${'x'.repeat(84)}`;

export interface Sample {
  rate: number;
  /** In milliseconds. */
  p99: number;
}

export type Work = () => Promise<Sample>;

export function template(method: string, path: string, header = '', body = ''): string {
  const length = body
    .replaceAll('{key}', '0'.repeat(4))
    .replaceAll('{value}', '0'.repeat(16)).length;
  const lines = [
    `${method} ${path} HTTP/1.1`,
    'Host: localhost',
    header,
    body && `Content-Length: ${length}`,
  ];
  return `${lines.filter(Boolean).join('\r\n')}\r\n\r\n${body}`;
}

export function wrk(
  address: string,
  templates: string[],
  keys = 1,
  connections = CONNECTIONS,
): Work {
  const file = `${newFolder()}/templates`;
  writeFileSync(file, templates.join('\0'));
  return async () => {
    const options = [
      '-t1',
      `-c${connections}`,
      `-d${SECONDS}s`,
      '--timeout=10s',
      '-sbench/requests.lua',
    ];
    const script = [file, `${keys}`, `${Date.now() * 1000}`];
    const command = ['--cpu-list', `${LOAD_CORE}`, 'wrk', ...options, address, '--', ...script];
    const { stdout } = await promisify(execFile)('taskset', command);
    const { errors, ...sample } = JSON.parse(stdout.slice(stdout.indexOf('{')));
    if (errors > 0) throw new Error(`${errors} requests failed: ${templates[0].split('\r')[0]}`);
    return sample;
  };
}
