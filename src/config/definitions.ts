import { z } from 'zod';
import { TEN_YEARS_IN_SECONDS } from '../base/time.js';
import {
  androidApp,
  appleApp,
  basePath,
  domain,
  listOf,
  oneOf,
  origin,
  postgresUrl,
  wholeNumber,
} from './values.js';

/** How one setting is read. */
export interface Definition<Value> {
  /** Gives `undefined` for a wrong value. */
  parse: (text: string) => Value | undefined;
  /** Completes "It must be …". */
  expected: string;
  default?: string;
  /** A wrong value is not repeated in the error. */
  secret?: true;
  isPath?: true;
}

/** Hides the schema, so that the package's published types do not need zod's. */
function define<Value>(schema: z.ZodType<Value, string>, expected: string): Definition<Value> {
  return { parse: (text) => schema.safeParse(text).data, expected };
}

function range(min: number, max: number): Definition<number> {
  return define(wholeNumber(min, max), `a whole number from ${min} to ${max}`);
}

function choice<const Word extends string>(...words: [Word, ...Word[]]): Definition<Word> {
  return define(oneOf(...words), `one of ${words.join(', ')}`);
}

function path(expected: string): Definition<string> {
  return {
    ...define(
      z.string().refine((text) => text !== ':memory:'),
      expected,
    ),
    isPath: true,
  };
}

const MIB = 1024 * 1024;

/** Every setting. A test holds docs/settings.md and .env.example to this table. */
export const DEFINITIONS = {
  SQLITE_DATABASE_PATH: {
    ...path('the path of a file'),
    default: 'db.sqlite',
  },
  DATABASE_URL: {
    ...define(postgresUrl, 'a PostgreSQL URL such as postgres://user:password@host/database'),
    secret: true,
  },
  DATABASE_URL_FILE: path('the path of a file that holds the PostgreSQL URL'),
  SQLITE_BACKUP_DIR: path('the path of a folder'),
  SQLITE_BACKUP_EVERY_SECONDS: { ...range(1, TEN_YEARS_IN_SECONDS), default: '86400' },
  SQLITE_BACKUP_KEEP: { ...range(1, 100_000), default: '7' },
  IDENTITY_KEY_PATH: path('the path of a PEM file'),
  HOST: {
    ...define(
      z.string().regex(/^[\w.:%-]+$/),
      'an address to listen on, such as 127.0.0.1 or 0.0.0.0',
    ),
    default: '127.0.0.1',
  },
  PORT: { ...range(0, 65535), default: '8080' },
  PASSKV_BASE_PATH: define(basePath, 'a path such as /keys, of letters, digits, - and _'),
  PASSKV_APP_DIR: path('the path of a folder'),
  RP_ORIGIN: define(
    listOf(origin),
    'one or more origins with no path, separated by commas, such as https://example.com (http works only for localhost)',
  ),
  RP_ID: define(domain, 'a domain name with no scheme or port, such as example.com'),
  RP_DISPLAY_NAME: {
    ...define(z.string().max(100), 'a name of at most 100 characters'),
    default: 'PassKeyValue',
  },
  APPLE_APP_IDENTIFIER: define(
    listOf(appleApp),
    'one or more ids like ABCDE12345.com.example.app, separated by commas',
  ),
  APPLE_APP_LINKS: define(
    listOf(z.string().regex(/^\/\S*$/)),
    'one or more paths like /keys/join or /lists/*, separated by commas',
  ),
  ANDROID_APPS: define(
    listOf(androidApp),
    'one or more pairs like com.example.app=AA:BB:… (the 32 bytes of the SHA-256 certificate fingerprint), separated by commas',
  ),
  USER_VERIFICATION: { ...choice('preferred', 'required'), default: 'preferred' },
  CEREMONY_TIMEOUT_SECONDS: { ...range(1, 86400), default: '300' },
  SESSION_TTL_SECONDS: { ...range(1, TEN_YEARS_IN_SECONDS), default: '2592000' },
  REAUTH_SECONDS: { ...range(0, TEN_YEARS_IN_SECONDS), default: '600' },
  SIGNUP: { ...choice('open', 'closed'), default: 'open' },
  TRUST_PROXY: range(0, 100),
  RATE_LIMIT_PER_MINUTE: { ...range(0, 1e9), default: '120' },
  // Escaped as JSON a value can grow sixfold, and must still fit in one JavaScript string.
  MAX_VALUE_BYTES: { ...range(1, 64 * MIB), default: '1048576' },
  MAX_KEYS: { ...range(1, 1e9), default: '10000' },
  MAX_ACCOUNT_BYTES: { ...range(1, 1e13), default: '16777216' },
  MAX_ACCOUNTS: range(1, 1e9),
  MAX_SPACES: { ...range(0, 100), default: '10' },
  MAX_TOTAL_BYTES: range(1, 1e15),
  VERSIONS_KEEP_SECONDS: { ...range(0, TEN_YEARS_IN_SECONDS), default: '2592000' },
  METRICS_PORT: range(1, 65535),
  LOG_LEVEL: {
    ...choice('trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'),
    default: 'info',
  },
} satisfies Record<string, Definition<unknown>>;

type Definitions = typeof DEFINITIONS;

/** The name of any setting. */
export type SettingName = keyof Definitions;

type Parsed<Name extends SettingName> = NonNullable<ReturnType<Definitions[Name]['parse']>>;

/** Each setting once it is read. One with no default may be unset. */
export type SettingValues = {
  [Name in SettingName]:
    | Parsed<Name>
    | (Definitions[Name] extends { default: string } ? never : undefined);
};

type Input<Value> = Value extends number ? number | string : Value extends string ? Value : string;

/** Each setting as a program may give it. */
export type SettingInputs = { [Name in SettingName]?: Input<Parsed<Name>> };

/** Whether there is a setting of this name. */
export function isSettingName(name: string): name is SettingName {
  return Object.hasOwn(DEFINITIONS, name);
}
