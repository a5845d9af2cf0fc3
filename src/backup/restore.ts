import { existsSync, realpathSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { createLogger } from '../base/log.js';
import { createServices, type Services } from '../callers/services.js';
import type { Settings } from '../config/settings.js';
import { removeDatabase, SUFFIXES, syncToDisk } from '../db/sqlite/file.js';
import { openSqlite } from '../db/sqlite/open.js';
import { copyVerified } from './back-up.js';
import { carryOver } from './carry-over.js';
import { compareAccounts, type Comparison } from './compare.js';
import { requireUnused, withReplacedFile, type Replaced } from './replaced-file.js';
import { markRestored } from './restored.js';
import { copyRows } from './rows.js';

/** How a restored database differs from the one that it replaces, or why that is not known. */
export type Findings = Comparison | { unreadable: string };

interface Options {
  /** The replaced database is only compared, and nothing is carried over from it. */
  isExact: boolean;
}

/**
 * Replaces the SQLite database with a backup, and refuses one that is in use. `keptAs` is where the
 * replaced database now is, if there was one.
 */
export async function restore(
  settings: Settings,
  { backup, database, ...options }: Options & { backup: string; database: string },
): Promise<{ keptAs: string | undefined; findings: Findings }> {
  const path = existsSync(database) ? realpathSync(database) : database;
  const staged = `${path}.restoring`;
  try {
    const findings = await withReplacedFile(path, async (replaced) => {
      await copyVerified(backup, staged);
      const { db } = await openSqlite(staged);
      const services = createServices({ db, settings, now: Date.now, log: createLogger('silent') });
      return finishRestore(services, replaced, options).finally(() => db.close());
    });

    // A file that is missing or damaged could not be locked, so a server may have started meanwhile.
    await requireUnused(path);
    const kept = `${path}.replaced-${new Date().toISOString().replaceAll(/[-:.]/g, '')}`;
    const outgoing = SUFFIXES.filter((suffix) => existsSync(path + suffix));
    for (const suffix of outgoing) renameSync(path + suffix, kept + suffix);
    renameSync(staged, path);
    syncToDisk(dirname(path));
    return { keptAs: outgoing.includes('') ? kept : undefined, findings };
  } finally {
    if (existsSync(staged)) removeDatabase(staged);
  }
}

/** Makes a database that has a backup's data fit to serve. */
export function finishRestore(
  services: Services,
  replaced: Replaced,
  { isExact }: Options,
): Promise<Findings> {
  return services.db.write(async (tx): Promise<Findings> => {
    if ('unreadable' in replaced) {
      await markRestored(tx, services.now());
      return replaced;
    }
    // Devices may have sealed their only copy of some edits under either database's keys.
    await copyRows(replaced, tx, 'sealing_secrets');
    const comparison = await compareAccounts(tx, replaced);
    await (isExact
      ? markRestored(tx, services.now())
      : carryOver(services, tx, replaced, comparison));
    return comparison;
  });
}
