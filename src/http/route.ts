import type { z } from 'zod';
import type { ErrorCode } from '../base/errors.js';
import type { Context } from './context.js';

/** Who may call a route, and what its handler is told about them. */
export interface Access<Caller> {
  readonly kind: 'public' | 'visitor' | 'session' | 'store';
  /** Throws if the caller is not allowed. */
  admit(ctx: Context): Caller | Promise<Caller>;
}

/** A header that the API description can list for an answer. */
export type AnswerHeader =
  | 'ETag'
  | 'Location'
  | 'Content-Disposition'
  | 'PassKV-Account'
  | 'PassKV-Session'
  | 'Retry-After'
  | 'Set-Cookie'
  | 'WWW-Authenticate'
  | 'X-Request-Id';

/** A route's part of the API description. Pages and files have none. */
export interface Operation {
  id: string;
  summary: string;
  query?: z.ZodObject;
  headers?: string[];
  body?: z.ZodType;
  /** The schema of each successful status; `null` for one with no body. */
  answers: Record<number, z.ZodType | null>;
  answerHeaders?: AnswerHeader[];
  /** A media type that it can also take, and one that it can also answer with. */
  takesText?: string;
  answersText?: string;
  /** Beyond those that any route can give. */
  errors?: ErrorCode[];
}

/** What `route` makes a route of. */
export interface Definition<Caller> {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** A trailing `:name` takes the rest of the path, slashes included, unless another route goes on from it. */
  path: string;
  access: Access<Caller>;
  operation?: Operation;
  handle: (ctx: Context, caller: Caller) => void | Promise<void>;
}

/** A route whose `run` admits the caller and then handles the request. */
export interface Route extends Pick<Definition<never>, 'method' | 'path' | 'operation'> {
  access: Access<unknown>['kind'];
  run: (ctx: Context) => Promise<void>;
}

/** Defines a route. Its handler is given whatever its `access` finds out about the caller. */
export function route<Caller>({ access, handle, ...rest }: Definition<Caller>): Route {
  return { ...rest, access: access.kind, run: async (ctx) => handle(ctx, await access.admit(ctx)) };
}

/** No session is loaded and no cookie is set. */
export const anyone: Access<undefined> = { kind: 'public', admit: () => undefined };
