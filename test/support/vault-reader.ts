// A reader and a writer of the vault's format, written from docs/vault-format.md on node:crypto alone.

import { createCipheriv, createDecipheriv, hash, hkdfSync, randomBytes } from 'node:crypto';

const derive = (secret, info) => Buffer.from(hkdfSync('sha256', secret, Buffer.alloc(0), info, 32));
const encodeHeader = (header) => Buffer.from(JSON.stringify(header)).toString('base64url');
export const headerOf = (jwe) => JSON.parse(Buffer.from(jwe.split('.')[0], 'base64url').toString());
export const secretOf = (code) => Buffer.from(code.replaceAll('-', ''));

export function decrypt(secret, info, jwe) {
  try {
    const [header, , ...parts] = jwe.split('.');
    const [iv, ciphertext, tag] = parts.map((part) => Buffer.from(part, 'base64url'));
    const cipher = createDecipheriv('aes-256-gcm', derive(secret, info), iv)
      .setAAD(Buffer.from(header))
      .setAuthTag(tag);
    return Buffer.concat([cipher.update(ciphertext), cipher.final()]);
  } catch {
    return undefined;
  }
}

export function encrypt(secret, info, content, fields = {}) {
  const [header, iv] = [encodeHeader({ alg: 'dir', enc: 'A256GCM', ...fields }), randomBytes(12)];
  const cipher = createCipheriv('aes-256-gcm', derive(secret, info), iv).setAAD(
    Buffer.from(header),
  );
  const parts = [iv, Buffer.concat([cipher.update(content), cipher.final()]), cipher.getAuthTag()];
  return [header, '', ...parts.map((part) => part.toString('base64url'))].join('.');
}

/** Changes a header without the key, which leaves an entry that no longer opens. */
export const withHeader = (jwe, fields) =>
  jwe.replace(/^[^.]*/, encodeHeader({ ...headerOf(jwe), ...fields }));

/** A slot that `secret` opens, with any header. */
export function slotFor({ id, bytes }, secret, fields) {
  const key = `.vault/${id}/${randomBytes(12).toString('hex')}`;
  return { key, value: encrypt(secret, key, bytes, fields) };
}

export const listingOf = ({ id, bytes }, userID) => ({
  key: `.vault/own.${userID}.${hash('sha256', bytes).slice(0, 24)}.${id}`,
  value: '1',
});

/** Takes an object of entries, or a list of pairs, in which a key may have had several values. */
const pairsOf = (entries): [string, string][] =>
  Array.isArray(entries) ? entries : Object.entries(entries);

/** Every data key that this code leads to, whatever the headers say. Two may share an id. */
export function dataKeys(entries, code) {
  const keys: { id: string; bytes: Buffer }[] = [];
  const secrets: Buffer[] = [secretOf(code)];
  for (const secret of secrets) {
    for (const [name, value] of pairsOf(entries)) {
      const [, id] = /^\.vault\/(.+)\/.+/.exec(name) ?? [];
      const bytes = id && decrypt(secret, name, value);
      if (!bytes || keys.some((key) => key.id === id && key.bytes.equals(bytes))) continue;
      keys.push({ id, bytes });
      secrets.push(bytes);
    }
  }
  return keys;
}

/** The values that this code opens. */
export function readWithCode(entries, code) {
  const keys = dataKeys(entries, code);
  const values = pairsOf(entries).filter(([name]) => !name.startsWith('.vault/'));
  return Object.fromEntries(
    values.flatMap(([name, value]) => {
      const { kid, key } = headerOf(value);
      if (name !== key && name.replace(/^(conflict\/[0-9a-f]{8}\/)+/, '') !== key) return [];
      const texts = keys.map(({ id, bytes }) => id === kid && decrypt(bytes, 'values', value));
      return texts.flatMap((text) => (text ? [[name, text.toString()]] : []));
    }),
  );
}
