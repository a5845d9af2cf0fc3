import { inject, onTestFinished } from 'vitest';
import { runServer } from '../../src/server.js';
import { sweepOnce } from '../../src/sweep.js';
import { expectToFitDescription } from './description.js';
import { devicesFor } from './device.js';
import { borrowDatabase } from './reused-database.js';
import { freshStorage } from './storage.js';

export const TABLES = [
  'facts',
  'spaces',
  'accounts',
  'members',
  'space_links',
  'ended_accounts',
  'passkeys',
  'sessions',
  'challenges',
  'tokens',
  'enrollments',
  'recovery_codes',
  'activity',
  'entries',
  'deletions',
  'versions',
  'revision_gaps',
  'writers',
  'rate_limits',
];

/** A server in this process, on a real database, with a clock that the test can move. */
export async function startApp(settings = {}, existingStorage?, surroundings = {}) {
  const needsOwnDatabase =
    existingStorage ||
    inject('postgresUrl') ||
    /SQLITE|DATABASE/.test(Object.keys(settings).join());
  const borrowed = needsOwnDatabase ? undefined : await borrowDatabase();
  if (borrowed) onTestFinished(() => borrowed.giveBack());
  const storage = borrowed
    ? { SQLITE_DATABASE_PATH: borrowed.path }
    : (existingStorage ?? (await freshStorage()));
  const logs = [];
  let offset = 0;
  const running = await runServer(
    { PORT: 0, RATE_LIMIT_PER_MINUTE: 0, LOG_LEVEL: 'debug', ...storage, ...settings },
    {
      now: () => Date.now() + offset,
      logTo: { write: (line) => logs.push(line) },
      openDatabase: borrowed?.openDatabase,
      ...surroundings,
    },
  );
  onTestFinished(running.close);

  const { services, address } = running;
  const target = {
    address,
    origin: services.settings.relyingParty.origin,
    checkAnswer: (method, path, answer) =>
      expectToFitDescription(running.routes, method, path, answer),
  };
  const sql = (text) => services.db.write((tx) => tx.rows(text, []));
  const rows = (table) => services.db.rows(`select * from ${table}`, []);
  return {
    ...running,
    ...target,
    ...devicesFor(target),
    get storage() {
      borrowed?.doNotReuse();
      return storage;
    },
    close() {
      borrowed?.doNotReuse();
      return running.close();
    },
    logs,
    sql,
    rows,
    advance: (seconds) => (offset += seconds * 1000),
    async sweep() {
      while (await sweepOnce(services));
    },
    /** Every row of these tables, in a form that can be compared and searched. */
    async dump(tables = TABLES) {
      const all = await Promise.all(tables.map(rows));
      return all
        .flat()
        .map((row) => Object.values(row).join('|'))
        .sort();
    },
    /** Makes every later `DELETE` from the table fail. */
    async breakDeletesFrom(table) {
      if (services.db.dialect === 'sqlite') {
        await sql(
          `create trigger broken before delete on ${table} begin select raise(abort, 'broken'); end`,
        );
      } else {
        await sql(
          `create function fail() returns trigger language plpgsql as $$ begin raise 'broken'; end $$`,
        );
        await sql(
          `create trigger broken before delete on ${table} for each row execute function fail()`,
        );
      }
    },
  };
}
