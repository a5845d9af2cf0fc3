import { randomUUID } from 'node:crypto';
import { ApiError, ERROR_STATUS, rootMessage, systemCode, Unavailable } from '../base/errors.js';
import type { Logger } from '../base/log.js';
import { allowSlowDownload } from './answer-end.js';
import { bearerToken } from './bearer.js';
import type { Context, Middleware } from './context.js';
import { OutageLog } from './outage-log.js';

/** Gives every answer its common headers, turns errors into answers, and logs the request. */
export function answerRequests(
  log: Logger,
  showAsPage: (ctx: Context, error: ApiError) => void,
): Middleware {
  const outages = new OutageLog(log);
  return async (ctx, next) => {
    const startedAt = performance.now();
    ctx.res.setHeader('Cache-Control', 'no-store');
    ctx.res.setHeader('X-Content-Type-Options', 'nosniff');
    try {
      await next();
      if (log.isLevelEnabled('debug')) log.debug(describeRequest(ctx, startedAt), 'Answered');
      if (ctx.state.takeOver) ctx.respond = false;
      allowSlowDownload(ctx);
      ctx.state.takeOver?.();
    } catch (thrown) {
      const error = toApiError(thrown);
      answerWith(ctx, error);
      showAsPage(ctx, error);
      const request = describeRequest(ctx, startedAt);
      if (error instanceof Unavailable) {
        ctx.state.outage = error.outage;
        outages.record(rootMessage(error), request);
      } else logFailure(log, ctx, error, request);
    }
  };
}

function toApiError(thrown: unknown): ApiError {
  if (thrown instanceof ApiError) return thrown;
  if (thrown instanceof URIError || systemCode(thrown) === 'ERR_INVALID_URL') {
    return new ApiError('invalid_request', 'The request URL is not valid.');
  }
  const reason =
    'The server failed. Its log has the details, under the X-Request-Id of this answer.';
  return new ApiError('internal_error', reason, { cause: thrown });
}

function answerWith(ctx: Context, error: ApiError): void {
  ctx.status = ERROR_STATUS[error.code];
  ctx.body = error.toJSON();
  if (ctx.status === 401) ctx.set('WWW-Authenticate', 'Bearer realm="PassKeyValue"');
  if (error.retryAfterSeconds) ctx.set('Retry-After', String(error.retryAfterSeconds));
}

/** Also gives the request its id, which only a logged request has any use for. */
function describeRequest(ctx: Context, startedAt: number): object {
  const requestID = randomUUID();
  ctx.set('X-Request-Id', requestID);
  const ms = Math.round(performance.now() - startedAt);
  return { requestID, method: ctx.method, route: ctx.state.route, status: ctx.status, ms };
}

/** The reason is left out: it may name a key. */
function logFailure(log: Logger, ctx: Context, { code, cause }: ApiError, request: object): void {
  if (code === 'internal_error') return log.error({ ...request, code, err: cause }, 'Failed');
  const details = { ...request, code, cause: cause === undefined ? cause : rootMessage(cause) };
  // A 401 is how an app learns that nobody is signed in, and it asks again and again.
  const isSignedOut = code === 'unauthenticated' && bearerToken(ctx) === undefined;
  log[isSignedOut ? 'debug' : 'info'](details, 'Refused');
}
