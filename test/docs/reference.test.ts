import { readdirSync, readFileSync } from 'node:fs';
import { parse } from 'dotenv';
import { expect, test } from 'vitest';
import { EVENT_TYPES } from '../../src/callers/activity.js';
import { ERROR_STATUS } from '../../src/base/errors.js';
import { DEFINITIONS, type Definition } from '../../src/config/definitions.js';
import { parseSettings } from '../../src/config/settings.js';

const read = (path) => readFileSync(path, 'utf8');
const PAGES = [
  'README.md',
  ...readdirSync('docs', { recursive: true }).map((name) => `docs/${name}`),
].filter((path) => path.endsWith('.md'));

/** The first two cells of each table row whose first cell matches. */
function tableRows(path, firstCell) {
  return read(path)
    .split('\n')
    .map((line) =>
      line
        .split('|')
        .slice(1, 3)
        .map((cell) => cell.trim().replaceAll('`', '')),
    )
    .filter(([first]) => firstCell.test(first ?? ''));
}

test('the settings page has every setting with its default', () => {
  const defaults = Object.entries<Definition<unknown>>(DEFINITIONS).map(([name, definition]) => [
    name,
    definition.default ?? '',
  ]);
  expect(Object.fromEntries(tableRows('docs/settings.md', /^[A-Z_]+$/))).toEqual(
    Object.fromEntries(defaults),
  );
});

test('.env.example has every setting, with values that work together', () => {
  const example = parse(read('.env.example').replaceAll(/^#(?=[A-Z_]+=)/gm, ''));
  expect(Object.keys(example).sort()).toEqual(Object.keys(DEFINITIONS).sort());
  // The two databases are alternatives, and so are the two ways to give PostgreSQL's URL.
  for (const unset of ['DATABASE_URL', 'SQLITE_BACKUP_DIR'])
    expect(parseSettings({ ...example, DATABASE_URL_FILE: '', [unset]: '' }).relyingParty.id).toBe(
      'example.com',
    );
});

test('the API page has every error code with its status', () => {
  const rows = tableRows('docs/api.md', /^\d{3}$/).map(([status, code]) => [code, Number(status)]);
  expect(Object.fromEntries(rows)).toEqual(ERROR_STATUS);
});

test("the client's type has every error code", () => {
  const [union] = /type ServerCode =.*?;/s.exec(read('src/client/passkeyvalue-error.ts'));
  expect(union.match(/(?<=')\w+(?=')/g)).toEqual(Object.keys(ERROR_STATUS));
});

test('the API page and the activity list know every event type', () => {
  for (const path of ['docs/api.md', 'views/partials/activity.eta']) {
    expect(EVENT_TYPES.filter((type) => !read(path).includes(type))).toEqual([]);
  }
});

test.each(PAGES)('no command in %s can fetch a package by our name', (page) => {
  expect(read(page)).not.toMatch(
    /(npx|npm exec|dlx|bunx|npm i(nstall)?)( -y| --yes| -g)* passkeyvalue\b/,
  );
});
