import { markRestored } from '../../src/backup/restored.js';

/** Reads the rows that a backup would hold. Returns the function that puts them back as a restore does. */
export async function backUp(app) {
  const [spaces, entries, writers, revision_gaps] = await Promise.all(
    ['spaces', 'entries', 'writers', 'revision_gaps'].map(app.rows),
  );
  return () =>
    app.services.db.write(async (tx) => {
      const [{ highest }] = await tx.rows('select max(revision) as highest from spaces', []);
      const mark = (n) => (tx.dialect === 'sqlite' ? '?' : `$${n + 1}`);
      for (const [table, rows] of Object.entries({ entries, writers, revision_gaps })) {
        await tx.run(`delete from ${table}`, []);
        for (const row of rows) {
          const names = Object.keys(row).map((name) => `"${name}"`);
          const marks = names.map((_name, n) => mark(n));
          await tx.run(
            `insert into ${table} (${names.join()}) values (${marks.join()})`,
            Object.values(row),
          );
        }
      }
      const columns = ['revision', 'key_count', 'byte_count'];
      const assignments = columns.map((name, n) => `${name} = ${mark(n)}`).join();
      for (const space of spaces) {
        const values = [...columns.map((name) => space[name]), space.id];
        await tx.run(`update spaces set ${assignments} where id = ${mark(columns.length)}`, values);
        tx.announce(space.id);
      }
      await markRestored(tx, app.services.now(), highest);
    });
}
