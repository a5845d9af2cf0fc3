import type pg from 'pg';

/** An answered write must be on disk whatever the server's default. Stricter levels stay. */
const REQUIRE_DURABLE_COMMITS = `select set_config('synchronous_commit', 'on', false)
  where current_setting('synchronous_commit') = 'off';`;

/** A warning is the only sign of a commit that did not wait for its standby. */
const HEAR_WARNINGS = 'set client_min_messages = warning;';

/**
 * Every statement is written for an index. Going by the average account, the planner would read
 * and sort a large one whole for each page. JIT would mistake the penalty on a sort for real work.
 */
const USE_INDEXES = [
  'enable_seqscan',
  'enable_bitmapscan',
  'enable_sort',
  'enable_hashjoin',
  'enable_mergejoin',
  'jit',
]
  .map((name) => `set ${name} = off;`)
  .join('');

/** A statement over arrays would otherwise be planned anew for each call, and gain nothing by it. */
const PLAN_ONCE = 'set plan_cache_mode = force_generic_plan;';

/** The statements that every new connection runs first. */
export const SESSION_SETTINGS = USE_INDEXES + PLAN_ONCE + HEAR_WARNINGS + REQUIRE_DURABLE_COMMITS;

/** The server process behind a connection. The id given at login may be a pooler's invention. */
export async function backendOf(client: pg.ClientBase): Promise<number | undefined> {
  return (await client.query<{ pid: number }>('select pg_backend_pid() as pid')).rows[0]?.pid;
}
