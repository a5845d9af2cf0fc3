// Starting SQLite's writer thread takes longer than most tests do. So the tests of one file pass a
// database on to each other, emptied in between.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openSqlite } from '../../src/db/sqlite/open.js';

const idle = [];

async function open() {
  const folder = mkdtempSync(join(tmpdir(), 'passkeyvalue-'));
  const path = join(folder, 'db.sqlite');
  const { db } = await openSqlite(path);
  const listeners = [];
  db.onChange((accountID) => listeners.forEach((listener) => listener(accountID)));
  const readSchema = () => db.rows('select type, name, sql from sqlite_schema', []);
  const [schema, facts] = [await readSchema(), await db.rows('select * from facts', [])];
  const tables = schema.filter(
    ({ type, name }) => type === 'table' && !/migration|sealing_secrets/.test(name),
  );
  return {
    path,
    db,
    listeners,
    isSchemaIntact: async () => JSON.stringify(await readSchema()) === JSON.stringify(schema),
    empty: () =>
      db.write(async (tx) => {
        for (const { name } of tables) await tx.run(`delete from ${name}`, []);
        for (const row of facts)
          await tx.run('insert into facts values (?, ?)', Object.values(row));
      }),
    async remove() {
      await db.close();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** Lends a database that is as good as new. Call `giveBack` after closing the server that uses it. */
export async function borrowDatabase() {
  const held = idle.pop() ?? (await open());
  let isReusable = true;
  const db = {
    ...held.db,
    onChange: (listener) => held.listeners.push(listener),
    close: async () => isReusable || held.db.close(),
  };
  return {
    path: held.path,
    openDatabase: async () => ({ db, migrated: [] }),
    /** For a test that may do anything to the file. Closing the server then closes the database. */
    doNotReuse: () => void (isReusable = false),
    async giveBack() {
      held.listeners.length = 0;
      if (!isReusable || !(await held.isSchemaIntact())) return held.remove();
      await held.empty();
      idle.push(held);
    },
  };
}

export function removeIdleDatabases() {
  return Promise.all(idle.splice(0).map((held) => held.remove()));
}
