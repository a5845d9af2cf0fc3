import { readFileSync } from 'node:fs';
import { OperatorError, rootMessage } from '../base/errors.js';
import { decodeSavedFile, quote } from '../base/text.js';
import {
  DEFINITIONS,
  isSettingName,
  type Definition,
  type SettingName,
  type SettingValues,
} from './definitions.js';
import { requireLiteralPath } from './paths.js';
import { resolveRelyingParty, type RelyingParty } from './relying-party.js';
import { isAddress } from './values.js';

/** Settings as they were given, before they are checked. */
export type RawSettings = Readonly<Partial<Record<SettingName, string | number | undefined>>>;

/** The most that an account may hold: bytes in one value, keys, and bytes of keys and values. */
export interface Limits {
  valueBytes: number;
  keys: number;
  bytes: number;
}

/** Every setting by its name, and what follows from several together. */
export interface Settings extends SettingValues {
  relyingParty: RelyingParty;
  limits: Limits;
  /** What all our paths begin with. Empty at the root. */
  basePath: string;
  /** The server's own origin with that path. */
  baseUrl: string;
  /** The session cookie's `Path`, which keeps it from the host's other programs. */
  cookiePath: string;
}

/** Checks the settings and fills in the defaults, or throws an error that names the wrong one. */
export function parseSettings(raw: RawSettings): Settings {
  const unknown = Object.keys(raw).find((name) => !isSettingName(name));
  if (unknown !== undefined) {
    throw new OperatorError(
      `There is no setting ${quote(unknown)}. Use the names in .env.example, such as PORT and SQLITE_DATABASE_PATH.`,
    );
  }
  const names = Object.keys(DEFINITIONS) as SettingName[];
  const values = Object.fromEntries(names.map((name) => [name, read(raw, name)])) as SettingValues;
  if (values.DATABASE_URL_FILE) values.DATABASE_URL = readUrlFile(values.DATABASE_URL_FILE, values);
  const relyingParty = resolveRelyingParty({
    id: values.RP_ID,
    name: values.RP_DISPLAY_NAME,
    origins: values.RP_ORIGIN ?? [new URL(`http://localhost:${values.PORT}`).origin],
    appleApps: values.APPLE_APP_IDENTIFIER ?? [],
    androidApps: values.ANDROID_APPS ?? [],
  });
  const basePath = values.PASSKV_BASE_PATH ?? (values.PASSKV_APP_DIR ? '/keys' : '');
  if (values.PASSKV_APP_DIR && basePath === '')
    throw new OperatorError(
      'PASSKV_BASE_PATH is "/", where PASSKV_APP_DIR is served. It must be a path such as /keys.',
    );
  if (values.SQLITE_BACKUP_DIR && values.DATABASE_URL)
    throw new OperatorError(
      'SQLITE_BACKUP_DIR is set beside DATABASE_URL, and would back nothing up. Unset it, and use pg_dump.',
    );
  return {
    ...values,
    relyingParty,
    basePath,
    baseUrl: relyingParty.origin + basePath,
    cookiePath: basePath || '/',
    limits: {
      valueBytes: values.MAX_VALUE_BYTES,
      keys: values.MAX_KEYS,
      bytes: values.MAX_ACCOUNT_BYTES,
    },
  };
}

/** Where a browser should open it: the app if there is one, or else our pages. */
export function frontUrl({ PASSKV_APP_DIR, relyingParty, baseUrl }: Settings): string {
  return PASSKV_APP_DIR ? relyingParty.origin : baseUrl;
}

/** What is allowed but is probably a mistake. */
export function settingsWarnings({ relyingParty }: Settings): string[] {
  const withoutTeam = relyingParty.appleApps.filter((id) => !/^[A-Z0-9]{10}\./.test(id));
  const addresses = relyingParty.origins.filter((origin) => isAddress(new URL(origin).hostname));
  return [
    ...withoutTeam.map(
      (id) => `APPLE_APP_IDENTIFIER has no team id in "${id}". iOS expects TEAMID.${id}.`,
    ),
    ...addresses.map(
      (origin) =>
        `RP_ORIGIN lists ${origin}, but no passkey can work on an IP address. Open that page at localhost, and list that.`,
    ),
  ];
}

/** A file that cannot be used stops the start, because the server would run on a new SQLite file. */
function readUrlFile(path: string, { DATABASE_URL }: SettingValues): string {
  if (DATABASE_URL)
    throw new OperatorError('DATABASE_URL_FILE is set beside DATABASE_URL. Unset one of them.');
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw new OperatorError(`DATABASE_URL_FILE cannot be read: ${rootMessage(error)}.`);
  }
  const { parse, expected } = DEFINITIONS.DATABASE_URL;
  const url = parse(decodeSavedFile(bytes)?.trim() ?? '');
  if (url) return url;
  throw new OperatorError(`DATABASE_URL_FILE is ${quote(path)}. That file must hold ${expected}.`);
}

function read(raw: RawSettings, name: SettingName): unknown {
  const definition: Definition<unknown> = DEFINITIONS[name];
  const text = String(raw[name] ?? '').trim() || definition.default;
  if (text === undefined) return undefined;

  if (definition.isPath) requireLiteralPath(name, text);
  const value = definition.parse(text);
  if (value !== undefined) return value;
  const found = definition.secret ? 'not valid' : quote(text);
  throw new OperatorError(`${name} is ${found}. It must be ${definition.expected}.`);
}
