import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { query } from '../../src/db/statements.js';

test('a builder that computes with an argument fails, and names it', () => {
  const find = query((db, p: { prefix: string }) =>
    db
      .selectFrom('entries')
      .select('key')
      .where('key', '<', p.prefix + 'z'),
  );
  expect(() => find({ dialect: 'sqlite' } as never, { prefix: 'a' })).toThrow('"prefix"');
});

test("SQLite's writer thread loads no package but the driver", () => {
  const { metafile } = buildSync({
    entryPoints: ['src/db/sqlite/writer-worker.ts', 'src/kv/write/apply.ts'],
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    outdir: 'unused',
    write: false,
    metafile: true,
  });
  const imports = Object.values(metafile.outputs).flatMap((output) => output.imports);
  const packages = imports.map(({ path }) => path).filter((path) => !path.startsWith('node:'));
  expect(packages).toEqual(['better-sqlite3']);
});
