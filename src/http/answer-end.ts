import type { ServerResponse } from 'node:http';
import { MINUTE } from '../base/time.js';
import type { Context } from './context.js';

/** The system's buffers hide a slow reader's progress for minutes. */
const SLOW_READER_MS = 10 * MINUTE;
const DOWNLOAD_BYTES = 64 * 1024;

/** Calls back once, when the answer has been sent or never can be. */
export function whenAnswerEnds({ req: { socket }, res }: Context, callback: () => void): void {
  if (socket.destroyed) return callback();
  const end = (): void => {
    socket.off('close', end);
    res.off('close', end);
    callback();
  };
  // A pipelined answer that is waiting behind another gets no `close` event, so the socket's is used.
  socket.setMaxListeners(0).on('close', end);
  res.on('close', end);
}

/**
 * Keeps Node from dropping a connection that is silent because we have yet to answer. Node drops it
 * only if nothing listens for `timeout`.
 */
export function keepOpenWhileAtWork({ res }: Context): void {
  res.on('timeout', dropStalledReader);
}

function dropStalledReader(this: ServerResponse): void {
  if (this.headersSent) this.destroy();
}

/** Gives a large answer, or one that a route streams itself, longer before it counts as stalled. */
export function allowSlowDownload({ req, res, respond }: Context): void {
  if (respond === false || Number(res.getHeader('content-length')) > DOWNLOAD_BYTES)
    req.socket.setTimeout(SLOW_READER_MS);
}
