import { pino, type DestinationStream, type Logger } from 'pino';
import pretty from 'pino-pretty';
import { systemCode } from './errors.js';

export type { Logger };

/** JSON lines, or readable ones when standard output is a terminal. */
export function createLogger(level: string, destination?: DestinationStream): Logger {
  const options = { level, serializers: { err: describeError } };
  const readable = destination === undefined && process.stdout.isTTY;
  return pino(options, readable ? pretty({ ignore: 'pid,hostname', sync: true }) : destination);
}

/** Copies named fields only: drivers attach whole rows to their errors. */
function describeError(error: unknown): object {
  if (!(error instanceof Error)) return { message: String(error) };
  return {
    type: error.name,
    code: systemCode(error) || undefined,
    message: error.message,
    stack: error.stack,
  };
}

/** Logs one warning, with the details that it is given. */
export type Warn = (details: object) => void;

/** Makes a `Warn` for something that every request may report. It then stays quiet for `quietMs`. */
export function rareWarning(log: Logger, message: string, quietMs: number): Warn {
  let quietUntil = 0;
  return (details) => {
    if (performance.now() < quietUntil) return;
    quietUntil = performance.now() + quietMs;
    log.warn(details, message);
  };
}
