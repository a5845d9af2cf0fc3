// Better Auth with its passkey plugin, on SQLite with the durability that our server has.

import { createServer } from 'node:http';
import { passkey } from '@better-auth/passkey';
import { betterAuth } from 'better-auth';
import { getMigrations } from 'better-auth/db/migration';
import { toNodeHandler } from 'better-auth/node';
import Sqlite from 'better-sqlite3';

const { PORT, ORIGIN } = process.env;
const database = new Sqlite('db.sqlite');
database.pragma('journal_mode = WAL');
database.pragma('synchronous = FULL');

const options = {
  database,
  baseURL: ORIGIN,
  secret: crypto.randomUUID(),
  // It adds a passkey only to an account that exists, so each starts with a password.
  emailAndPassword: { enabled: true },
  rateLimit: { enabled: false },
  telemetry: { enabled: false },
  plugins: [passkey({ rpID: 'localhost', origin: ORIGIN })],
};
await (await getMigrations(options)).runMigrations();
const handle = toNodeHandler(betterAuth(options));
createServer((request, response) => void handle(request, response)).listen(
  Number(PORT),
  '127.0.0.1',
);
