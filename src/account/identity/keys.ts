import {
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  randomUUID,
  type KeyObject,
} from 'node:crypto';
import { existsSync, linkSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { calculateJwkThumbprint } from 'jose/jwk/thumbprint';
import { OperatorError, rootMessage, systemCode } from '../../base/errors.js';
import { decodeSavedFile } from '../../base/text.js';
import type { Settings } from '../../config/settings.js';
import { syncToDisk } from '../../db/sqlite/file.js';

const PEM_KEY = /-----BEGIN [A-Z ]*KEY-----[^]*?-----END [A-Z ]*KEY-----/g;

/** The key that signs identity tokens, and the public keys that verify them. */
export interface IdentityKeys {
  signing: { key: KeyObject; kid: string };
  published: object[];
}

/**
 * Where the identity key is, if anywhere. It is kept outside the database, so that a leaked
 * database or backup lets nobody make a token.
 */
export function identityKeyPath({
  IDENTITY_KEY_PATH,
  DATABASE_URL,
  SQLITE_DATABASE_PATH,
}: Settings): string | undefined {
  if (IDENTITY_KEY_PATH) return resolve(IDENTITY_KEY_PATH);
  return DATABASE_URL ? undefined : ownKeyPath(SQLITE_DATABASE_PATH);
}

/** Where a server on this SQLite file keeps the key that it makes itself. */
export function ownKeyPath(databasePath: string): string {
  return resolve(`${databasePath}.identity.pem`);
}

/** Gives `undefined` if there is nowhere to keep a key. The server's own is made on first use. */
export async function loadIdentityKeys(settings: Settings): Promise<IdentityKeys | undefined> {
  const path = identityKeyPath(settings);
  if (!path) return undefined;
  if (!settings.IDENTITY_KEY_PATH && !existsSync(path)) createKeyFile(path);
  try {
    return await parseKeys(decodeSavedFile(readFileSync(path)) ?? '');
  } catch (error) {
    throw new OperatorError(
      `Cannot use the identity key ${path}: ${rootMessage(error)}. IDENTITY_KEY_PATH must name a PEM file of P-256 keys, a private one first.`,
    );
  }
}

async function parseKeys(text: string): Promise<IdentityKeys> {
  const blocks = text.match(PEM_KEY) ?? [];
  const [first, ...others] = await Promise.all(
    blocks.map(async (pem) => {
      const { kty, crv, x, y } = createPublicKey(pem).export({ format: 'jwk' });
      if (crv !== 'P-256') throw new Error('it holds a key of another kind');
      const jwk = { kty, crv, x, y };
      return { ...jwk, kid: await calculateJwkThumbprint(jwk), alg: 'ES256', use: 'sig' };
    }),
  );
  if (!first) throw new Error('it holds no key');
  return {
    signing: { key: createPrivateKey(blocks[0] ?? ''), kid: first.kid },
    published: [first, ...others],
  };
}

/** Writes the file whole or not at all. If two processes race, the first one's key stays. */
function createKeyFile(path: string): void {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const draft = `${path}.${randomUUID()}`;
  try {
    writeFileSync(draft, privateKey.export({ type: 'pkcs8', format: 'pem' }), { mode: 0o600 });
    syncToDisk(draft);
    linkSync(draft, path);
    syncToDisk(dirname(path));
  } catch (error) {
    if (systemCode(error) !== 'EEXIST') throw error;
  } finally {
    rmSync(draft, { force: true });
  }
}
