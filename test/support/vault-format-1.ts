// Accounts whose vault is in format 1, which has slots but no listing and no code record.

import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { dataKeys, encrypt, secretOf, slotFor } from './vault-reader.js';

const PINNED = JSON.parse(readFileSync('test/formats/vault-1-passkey.json', 'utf8'));

/** A slot that a code opens, as format 1 writes it for the account whose key it is. */
export const codeSlot = (key, code, { userID }) =>
  slotFor(key, secretOf(code), { by: 'code', owner: userID });

/** A slot that a passkey opens. */
export const passkeySlot = (key, passkey) =>
  slotFor(key, Buffer.from(passkey.prf(Buffer.from('passkeyvalue vault v1'))), {
    by: 'passkey',
    ref: passkey.id,
  });

/** A code of the right form that no vault in a test has made. */
export const OLD_CODE = PINNED.recoveryCode;

/** Makes an account with the pinned vault's key and code. A slot names its account, so the slots are new. */
export async function userWithVault1(app, values = {}) {
  const user = await app.user(`Old ${randomBytes(2).toString('hex')}`);
  const [key] = dataKeys(PINNED.entries, OLD_CODE);
  const slots = [codeSlot(key, OLD_CODE, user), passkeySlot(key, user.passkey)];
  const encrypted = Object.entries(values).map(([name, value]) => [
    name,
    encrypt(key.bytes, 'values', JSON.stringify(value), { kid: key.id, key: name }),
  ]);
  return user.fill({
    '.vault/exists': '1',
    ...Object.fromEntries([...slots.map((slot) => [slot.key, slot.value]), ...encrypted]),
  });
}
