import type { ParameterizedContext } from 'koa';
import type { Unavailable } from '../base/errors.js';

/** What middleware and routes tell each other about a request. */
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

/** Koa's context, with our state and additions. */
export type Context = ParameterizedContext<State, Additions>;
/** Runs the rest of the middleware. */
export type Next = () => Promise<unknown>;
/** A Koa middleware over our context. */
export type Middleware = (ctx: Context, next: Next) => Promise<unknown>;
