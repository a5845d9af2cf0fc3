import { writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readEnvironment } from '../../src/config/environment.js';
import { parseSettings, settingsWarnings } from '../../src/config/settings.js';
import { scratchFolder } from '../support/storage.js';

function load(content, environment = {}) {
  const file = join(scratchFolder(), '.env');
  writeFileSync(file, content);
  return parseSettings(readEnvironment(environment, file));
}

const CLEAN = 'RP_ORIGIN=https://example.com\nRP_DISPLAY_NAME=Café Notes\nPORT=9000\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.each(
  Object.entries({
    'a byte-order mark': `\ufeff${CLEAN}`,
    CRLF: CLEAN.replaceAll('\n', '\r\n'),
    'UTF-16': utf16(`\ufeff${CLEAN}`),
    'big-endian UTF-16': utf16(`\ufeff${CLEAN}`).swap16(),
    'loose typing': `# notes\nexport RP_ORIGIN = "https://Example.com:443/"\n  RP_DISPLAY_NAME='Café Notes'\nPORT=9000 # why not\nRP_ID=\n`,
  }),
)('a .env with %s reads the same as a clean one', (_name, content) => {
  expect(load(content)).toEqual(load(CLEAN));
});

test('a .env that cannot be read says so', () => {
  expect(() => load(Buffer.from(CLEAN, 'latin1'))).toThrow('Save it as UTF-8');
  expect(() => load(utf16(CLEAN))).toThrow('UTF-16 with a byte-order mark');
  expect(() => load('PORT=1\nSIGNUP closed')).toThrow(
    'line 2 cannot be read. Write it as SIGNUP=value',
  );
  expect(() => load('signup=closed')).toThrow('line 1');
});

test('the environment wins, unless it is empty', () => {
  expect(load(CLEAN, { PORT: '7000', RP_DISPLAY_NAME: '' })).toMatchObject({
    PORT: 7000,
    relyingParty: { name: 'Café Notes' },
  });
});

test('no setting is needed', () => {
  expect(parseSettings({})).toMatchObject({
    HOST: '127.0.0.1',
    PORT: 8080,
    relyingParty: { id: 'localhost', origin: 'http://localhost:8080' },
  });
});

test.each([
  ['PORT', 'eighty'],
  ['PORT', '70000'],
  ['MAX_KEYS', '0'],
  ['MAX_KEYS', '1e3'],
  ['REAUTH_SECONDS', '-1'],
  ['TRUST_PROXY', 'true'],
  ['SIGNUP', 'no'],
  ['LOG_LEVEL', 'loud'],
  ['USER_VERIFICATION', 'discouraged'],
  ['RP_ORIGIN', 'example.com'],
  ['RP_ORIGIN', 'https://example.com/app'],
  ['RP_ORIGIN', 'http://example.com'],
  ['RP_ORIGIN', 'http://127.0.0.1:8080'],
  ['RP_ID', 'other.com'],
  ['RP_ID', 'https://example.com'],
  ['RP_ID', 'com'],
  ['RP_ID', 'ample.com'],
  ['APPLE_APP_IDENTIFIER', 'my app'],
  ['APPLE_APP_LINKS', 'https://example.com/join'],
  ['ANDROID_APPS', 'com.example.app=AA:BB'],
  ['SQLITE_DATABASE_PATH', ':memory:'],
])('%s=%s is refused by name', (name, value) => {
  expect(() => parseSettings({ RP_ORIGIN: 'https://example.com', [name]: value })).toThrow(
    new RegExp(`^${name} `),
  );
});

test('a wrong DATABASE_URL is not repeated, since it may hold a password', () => {
  expect(() => parseSettings({ DATABASE_URL: 'mysql://u:hunter2@h/d' })).toThrow(
    /^DATABASE_URL is not valid(?!.*hunter2)/,
  );
});

test('backslashes and a # in mid-word are kept', () => {
  const settings = load(
    'SQLITE_DATABASE_PATH="C:\\new\\records.sqlite"\nRP_DISPLAY_NAME=C# Shop # a comment\n',
  );
  expect([settings.SQLITE_DATABASE_PATH, settings.relyingParty.name]).toEqual([
    'C:\\new\\records.sqlite',
    'C# Shop',
  ]);
});

test('a name that is nearly a setting gets a warning, and one of another program gets none', () => {
  const file = join(scratchFolder(), '.env');
  writeFileSync(
    file,
    'SIGN_UP=closed\nRP_ORIGINS=x\nSESSION_TTL=1\nVITE_PORT=1\nPOST=1\nAPI_KEYS=1\n',
  );
  const warnings = [];
  readEnvironment({ TRUSTPROXY: '1', HOSTNAME: 'x', HOME: '/', RP_IP: '1' }, file, (line) =>
    warnings.push(line),
  );
  expect(warnings.map((line) => /^(\w+) .* (\w+)\?$/.exec(line).slice(1))).toEqual([
    ['SIGN_UP', 'SIGNUP'],
    ['RP_ORIGINS', 'RP_ORIGIN'],
    ['SESSION_TTL', 'SESSION_TTL_SECONDS'],
    ['TRUSTPROXY', 'TRUST_PROXY'],
  ]);
});

test('an IP address among the origins gets a warning', () => {
  const settings = parseSettings({ RP_ORIGIN: 'http://localhost:8080,http://127.0.0.1:5173' });
  expect(settingsWarnings(settings)).toEqual([
    expect.stringMatching(/127.0.0.1:5173.*no passkey can work/),
  ]);
});

test.each([
  ['SQLITE_DATABASE_PATH', '~/data/db.sqlite', `, as "${homedir()}/data/db.sqlite".`],
  ['SQLITE_DATABASE_PATH', 'file:./db.sqlite', ', as "./db.sqlite".'],
  ['SQLITE_DATABASE_PATH', 'file:///data/db.sqlite', ', as "/data/db.sqlite".'],
  ['SQLITE_BACKUP_DIR', '$HOME/backups', `, as "${homedir()}/backups".`],
  ['IDENTITY_KEY_PATH', '${SECRETS}/key.pem', 'in full.'],
  ['PASSKV_APP_DIR', '/srv/${NAME}', 'in full.'],
  ['DATABASE_URL_FILE', '%APPDATA%\\url', 'in full.'],
])('%s=%s is refused, with the right spelling', (name, value, ending) => {
  expect(() => parseSettings({ [name]: value })).toThrow(new RegExp(`^${name} is .*not expanded`));
  expect(() => parseSettings({ [name]: value })).toThrow(ending);
});

test('a folder that really has such a name can be reached', () => {
  expect(parseSettings({ SQLITE_DATABASE_PATH: './~/a$b' }).SQLITE_DATABASE_PATH).toBe('./~/a$b');
});

test('DATABASE_URL_FILE is read, and never leads to a new SQLite file', () => {
  const DATABASE_URL_FILE = join(scratchFolder(), 'url');
  const read = (more = {}) => parseSettings({ DATABASE_URL_FILE, ...more }).DATABASE_URL;
  expect(read).toThrow('DATABASE_URL_FILE cannot be read');
  for (const wrong of ['', 'mysql://u:hunter2@h/d']) {
    writeFileSync(DATABASE_URL_FILE, wrong);
    expect(read).toThrow(/^DATABASE_URL_FILE(?!.*hunter2).*must hold a PostgreSQL URL/);
  }
  writeFileSync(DATABASE_URL_FILE, '\ufeffpostgres://u:p@h/d\r\n');
  expect(read()).toBe('postgres://u:p@h/d');
  expect(() => read({ DATABASE_URL: 'postgres://other' })).toThrow('Unset one');
});
