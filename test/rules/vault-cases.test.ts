// Runs the vault's tables in test/cases, whose form docs/vault-format.md describes.
import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { planConfirmation } from '../../src/client/vault/confirmation.js';
import { headerOf, toSecret } from '../../src/client/vault/format.js';
import { toDataKey, usableKeys } from '../../src/client/vault/keys.js';
import { planRepair } from '../../src/client/vault/repair.js';
import { countUnopenedKeys, describeCode } from '../../src/client/vault/report.js';
import { reviewKeys } from '../../src/client/vault/review.js';
import { toServerVault } from '../../src/client/vault/server-vault.js';
import { encrypt, listingOf, withHeader } from '../support/vault-reader.js';

const casesOf = (...files) =>
  files
    .flatMap((file) => JSON.parse(readFileSync(`test/cases/vault-${file}.json`, 'utf8')))
    .map((row) => [row.name, row]);

const bytesOf = (name) => new Uint8Array(hash('sha256', name, 'buffer'));
const idOf = (name) => name.replace('*', '');
const entryKey = (slotName) => `.vault/${idOf(slotName)}`;
const secretOf = async (by, ref) => ({ by, ref, secret: await toSecret(bytesOf(ref)) });
const mapValues = (object = {}, change) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value, name)]));

/** Makes real entries and keys of a case's names. `named` has each entry that the case could have. */
async function build({ server, device }) {
  const named = mapValues({ ...server.gone, ...server.slots }, ({ by, ref, owner }, name) => {
    const header = by === 'code' ? { by, owner } : { by, ref };
    const key = entryKey(name);
    return { key, value: encrypt(bytesOf(ref), key, bytesOf(name.split('/')[0]), header) };
  });
  const toRecord = (record) => ({
    ...record,
    slot: named[record.slot],
    replaces: record.replaces.map(entryKey),
  });
  const stored = Object.keys(server.slots ?? {});
  const store = (name, entry) => stored.push(name) && (named[name] = entry);
  for (const [name, owner] of Object.entries<string>(server.listings ?? {}))
    store(`own ${owner} ${name}`, listingOf({ id: name, bytes: bytesOf(name) }, owner));
  for (const [name, record] of Object.entries(server.records ?? {})) {
    const key = `.vault/code.${name}`;
    const value = encrypt(bytesOf(name), key, JSON.stringify(toRecord(record)));
    store(`record ${name}`, { key, value });
  }
  if (server.hasMarker !== false) store('marker', { key: '.vault/exists', value: '1' });
  const items = stored.map((name) => ({
    ...named[name],
    ...(server.damaged?.includes(name) && { value: withHeader(named[name].value, { x: 1 }) }),
    revision: 1,
    expiresAt: server.expiring?.includes(name) ? '2100-01-01T00:00:00Z' : null,
  }));
  const passkeys = [{ id: 'phone' }, { id: 'laptop' }];
  const user = server.isReadByToken ? undefined : { passkeys, mergedFrom: server.mergedFrom ?? [] };
  const codes =
    server.accountCodes && mapValues(server.accountCodes, (names) => names.map(entryKey));

  const keys = new Map();
  for (const [name, state] of Object.entries<{ code; passkeySlots }>(device.keys ?? {}))
    keys.set(idOf(name), {
      ...(await toDataKey(idOf(name), bytesOf(name))),
      ...state,
      code: state.code && toRecord(state.code),
      passkeySlots: mapValues(state.passkeySlots, (slot) => named[slot]),
    });
  const secrets = (device.passkeys ?? []).map((id) => secretOf('passkey', id));
  return {
    vault: toServerVault('me', items, user as never, codes),
    keyring: { keys, passkeySecrets: await Promise.all(secrets) },
    code: device.code && (await secretOf('code', device.code)),
    named,
  };
}

const nameOfKey = ({ id, bytes }) => (Buffer.from(bytes).equals(bytesOf(id)) ? id : `${id}*`);

function nameOfEntry({ key, value }, named): string {
  const [, owner, listed] = /^\.vault\/own\.(.+)\..+\.(.+)/.exec(key) ?? [];
  if (listed) return `own ${owner} ${listed}`;
  if (key === '.vault/exists') return 'marker';
  const name = key.slice('.vault/'.length);
  if (name.startsWith('code.')) return name.replace('code.', 'record ');
  const { by, ref } = headerOf(value);
  return named[name]?.value === value
    ? name
    : `${name.split('/')[0]} by ${String(by)} ${String(ref)}`;
}

test.each(casesOf('trust', 'recovery'))('%s', async (_name, row) => {
  const { vault, keyring, code, named } = await build(row);
  keyring.keys = await reviewKeys(keyring, vault, code);
  const repair = await planRepair(keyring, vault);
  const keys = usableKeys(keyring);
  const found = {
    own: keys.filter(({ isOwn }) => isOwn).map(nameOfKey),
    reading: keys.filter(({ isOwn }) => !isOwn).map(nameOfKey),
    unopenedKeys: countUnopenedKeys(keyring, vault),
    ...describeCode(keyring),
    writes: repair.set.map((entry) => nameOfEntry(entry, named)).sort(),
    deletes: repair.delete.map((key) => key.slice('.vault/'.length)),
  };
  const isSaid = ([, value]) => value && value.length !== 0;
  expect(Object.fromEntries(Object.entries(found).filter(isSaid))).toEqual(row.expect);
});

test.each(casesOf('confirm'))('confirming %s', async (_name, row) => {
  const { vault, keyring, code } = await build(row);
  const plan = await planConfirmation(usableKeys(keyring), vault, code);
  const short = (key) => key.slice('.vault/'.length);
  const found = plan && {
    confirmed: Object.fromEntries(plan.confirmed.map((key) => [key.id, short(key.code.slot.key)])),
    duplicates: plan.duplicates.map(short),
  };
  expect(found ?? null).toEqual(row.expect);
});
