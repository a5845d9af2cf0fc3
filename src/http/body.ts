import type { z } from 'zod';
import { ApiError } from '../base/errors.js';
import { decodeUtf8 } from '../base/text.js';
import { keepOpenWhileAtWork } from './answer-end.js';
import type { Context } from './context.js';
import { parseInput } from './input.js';
import { requireWithinJsonLimits } from './json-limits.js';

const DEFAULT_LIMIT_BYTES = 64 * 1024;

/** Reads a JSON body and parses it with the schema, or throws an error that names the field. */
export async function readBody<Value>(
  ctx: Context,
  schema: z.ZodType<Value>,
  limitBytes?: number,
): Promise<Value> {
  return parseInput(schema, await readJson(ctx, limitBytes));
}

/** As `readBody`, for a schema whose fields all have defaults. No body is as good as `{}`. */
export async function readOptionalBody<Value>(
  ctx: Context,
  schema: z.ZodType<Value>,
): Promise<Value> {
  const body = await readBytes(ctx, DEFAULT_LIMIT_BYTES);
  return parseInput(schema, body.length > 0 ? parseJson(body) : {});
}

/** Reads a body as JSON of any shape. */
export async function readJson(ctx: Context, limitBytes = DEFAULT_LIMIT_BYTES): Promise<unknown> {
  return parseJson(await readBytes(ctx, limitBytes));
}

/** The body is JSON whatever its Content-Type says. */
export function parseJson(body: Buffer): unknown {
  const text = decodeUtf8(body);
  if (text === undefined) throw new ApiError('invalid_request', 'The request body must be UTF-8.');
  requireWithinJsonLimits(text);
  try {
    return JSON.parse(text);
  } catch {
    // The parser's message quotes the body, so it is not kept as a cause.
    throw new ApiError('invalid_request', 'The request body must be valid JSON.');
  }
}

/** Reads a whole body into memory, or refuses one that is over the limit. */
export function readBytes(ctx: Context, limitBytes: number): Promise<Buffer> {
  const arrived = takeIfArrived(ctx, limitBytes);
  if (arrived) return Promise.resolve(arrived);
  const chunks: Buffer[] = [];
  return receive(ctx, limitBytes, (chunk) => void chunks.push(chunk)).then(() =>
    Buffer.concat(chunks),
  );
}

/**
 * Takes a body that has wholly arrived, as a small one usually has once its caller is looked up.
 */
export function takeIfArrived(ctx: Context, limitBytes: number): Buffer | undefined {
  const { req: request } = ctx;
  keepOpenWhileAtWork(ctx);
  if (
    !request.complete ||
    request.destroyed ||
    request.readableEnded ||
    request.readableLength > limitBytes
  )
    return undefined;
  return (request.read() as Buffer | null) ?? Buffer.alloc(0);
}

/**
 * Gives `take` each chunk of the body, and pauses while `take` is busy. The rest of a refused body
 * is discarded as it comes, so that the sender gets our answer.
 */
export function receive(
  ctx: Context,
  limitBytes: number,
  take: (chunk: Buffer) => void | Promise<void>,
): Promise<void> {
  const { req: request, res: response } = ctx;
  return new Promise((resolve, reject) => {
    let size = 0;
    let taking: void | Promise<void>;

    const refuse = (error: unknown): void => {
      request.off('data', collect).resume();
      reject(error);
    };
    const collect = (chunk: Buffer): void => {
      size += chunk.length;
      if (size > limitBytes) return refuse(tooLarge(limitBytes));
      taking = take(chunk);
      if (!taking) return;
      request.pause();
      taking.then(() => request.resume(), refuse);
    };
    const refuseIfCut = (): void => {
      if (request.readableEnded) return;
      refuse(new ApiError('invalid_request', 'The request body was cut short.'));
    };
    const onSilence = (): void => {
      if (request.complete || response.headersSent) return;
      ctx.set('Connection', 'close');
      refuse(new ApiError('request_timeout', 'The request body stopped arriving. Send it again.'));
    };

    if (Number(request.headers['content-length']) > limitBytes) return refuse(tooLarge(limitBytes));
    if (request.readableEnded) {
      return refuse(
        new ApiError(
          'internal_error',
          'Something has read the request body already. Mount the handler before any body parser.',
        ),
      );
    }
    if (request.destroyed) return refuseIfCut();
    request.on('data', collect);
    request.on('end', () => resolve(taking));
    request.on('close', refuseIfCut);
    response.on('timeout', onSilence);
  });
}

function tooLarge(limitBytes: number): ApiError {
  return new ApiError('too_large', `The request body must be at most ${limitBytes} bytes.`);
}
