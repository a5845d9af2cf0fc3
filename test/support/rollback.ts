// Takes a database back in time as an operator's bad day does, with none of our commands.

import { execFileSync } from 'node:child_process';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { backUp } from '../../src/backup/back-up.js';
import { startApp } from './app.js';
import { devicesFor } from './device.js';
import { sleep } from './network.js';
import { findPostgres, sqlOn } from './postgres.js';
import { freshStorage, scratchFolder } from './storage.js';

const RP_ORIGIN = 'http://localhost:8080';

export const postgresTool = (name, args, input?) =>
  execFileSync(join(findPostgres(), name), args, { input });

/** One server on SQLite, or two on PostgreSQL. Its devices follow them across restarts. */
export async function startSite(settings = {}) {
  const storage = await freshStorage();
  const url = storage['DATABASE_URL'];
  const targets = (url ? [0, 1] : [0]).map(() => ({ address: '', origin: RP_ORIGIN }));
  const site = {
    storage,
    apps: [],
    ...devicesFor(targets[0]),
    /** The same session, on one of the servers. */
    spread: (device, index) => device.copy(targets[index % targets.length]),
    logs: () => site.apps.flatMap(({ logs }) => logs),
    stop: () => Promise.all(site.apps.splice(0).map((app) => app.close())),
    async start() {
      for (const target of targets) {
        site.apps.push(await startApp({ RP_ORIGIN, ...settings }, storage));
        target.address = site.apps.at(-1).address;
      }
    },
    restart: () => site.stop().then(() => site.start()),
    /** Copies the database. Returns the function that puts the copy back. */
    async copy() {
      if (url) return copyOfPostgres(url);
      const [path, file] = [storage['SQLITE_DATABASE_PATH'], join(scratchFolder(), 'copy')];
      await backUp(path, file);
      return async () => {
        await site.stop();
        copyFileSync(file, path);
        await site.start();
      };
    },
  };
  await site.start();
  return site;
}

/** The servers run on. Either the tables are replaced under them, or the rows and their connections. */
function copyOfPostgres(url) {
  const dump = postgresTool('pg_dump', ['--format=custom', url]);
  return async (how: 'tables' | 'connections' = 'connections') => {
    const script = (...flags) =>
      postgresTool('pg_restore', [...flags, '--file=-'], dump).toString();
    const rows = await sqlOn(url, `select tablename from pg_tables where schemaname = 'public'`);
    const emptying = rows.map(({ tablename }) => `delete from ${tablename};`).join('\n');
    const text =
      how === 'tables'
        ? script('--clean')
        : `set session_replication_role = replica;\n${emptying}\n${script('--data-only')}
          select pg_terminate_backend(pid, 5000) from pg_stat_activity
            where datname = current_database() and pid <> pg_backend_pid();`;
    postgresTool('psql', ['--single-transaction', '--set=ON_ERROR_STOP=1', '--file=-', url], text);
    // The servers share this thread, and have yet to hear that their connections are gone.
    await sleep(50);
  };
}
