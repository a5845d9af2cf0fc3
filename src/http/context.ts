import type { ParameterizedContext } from 'koa';
import type { Unavailable } from '../base/errors.js';

export interface State {
  /** The matched route's pattern. Logs and metrics name this, never the path, which holds keys. */
  route?: string;
  /** Set if the answer is 503. */
  outage?: Unavailable['outage'];
  /** Set by a route that writes its answer itself. It is called once the headers are complete. */
  takeOver?: () => void;
}

/** What middleware of the layers above puts on a context. Each declares its own part. */
export interface Additions {}

export type Context = ParameterizedContext<State, Additions>;
export type Next = () => Promise<unknown>;
export type Middleware = (ctx: Context, next: Next) => Promise<unknown>;
