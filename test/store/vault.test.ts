import { expect, test } from 'vitest';
import { createRecoveryLink } from '../../src/account/links/links.js';
import { writeAccount } from '../../src/commands/input.js';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';
import { isBatch, loseAnswer } from '../support/network.js';
import { asideOf, expectSnapshot, valuesOf } from '../support/stores.js';
import { headerOf, readWithCode } from '../support/vault-reader.js';
import { deviceOf, LOCKED, owner, shownBy, signedIn, slotsIn } from '../support/vaults.js';

test('a value that was swapped, altered or replaced with plain text is never shown', async () => {
  const { api, notes, vault, open, client } = await owner(await startApp());
  const sealed = (await api.entries())['n/a'];
  const parts = sealed.split('.');
  const renamed = [
    Buffer.from(JSON.stringify({ ...headerOf(sealed), key: 'n/renamed' })).toString('base64url'),
    ...parts.slice(1),
  ];
  await api.fill({
    'n/swapped': sealed,
    'n/renamed': renamed.join('.'),
    'n/plain': '"forged"',
    'n/a': parts.with(3, `A${parts[3]}A`).join('.'),
  });
  await notes.synced();
  expect(notes.getSnapshot()).toMatchObject({
    items: [],
    unreadable: ['a', 'plain', 'renamed', 'swapped'],
  });
  const failureOf = (key, stored) => vault.decrypt(key, stored).catch((error) => error);
  expect(await failureOf('n/swapped', sealed)).toMatchObject({
    code: 'unreadable',
    message: expect.stringContaining('another entry'),
  });
  expect((await failureOf('n/plain', '"forged"')).message).toContain('is not encrypted');
  expect(await failureOf('n/renamed', renamed.join('.'))).toMatchObject({
    message: expect.stringContaining('altered'),
    cause: { code: 'ERR_JWE_DECRYPTION_FAILED' },
  });
  expect(await vault.decrypt('conflict/0123abcd/conflict/0123abcd/n/a', sealed)).toBe('"secret"');
  const long = 'é'.repeat(512);
  expect(
    await vault.decrypt(`conflict/0123abcd/${long.slice(9)}`, await vault.encrypt(long, '\ufeff')),
  ).toBe('\ufeff');
  expect((await open({ prefix: '' }, client)).getSnapshot().unreadable.join()).not.toContain(
    '.vault',
  );
});

test.each(['forged', 'removed'])(
  'slots that were %s mean locked: no new key, and no write in the clear',
  async (fate) => {
    const app = await startApp();
    const first = await owner(app);
    await first.notes.close();
    first.network.isOffline = true;
    const [before, other] = [await first.api.entries(), await (await owner(app)).api.entries()];
    const forged = slotsIn(before).map((key) => ({
      key,
      value: `${before[key].split('.')[0]}.${other[slotsIn(other)[0]].split('.').slice(1).join('.')}`,
    }));
    succeeded(
      await first.api.post(
        '/api/batch',
        fate === 'forged' ? { set: forged } : { delete: [...slotsIn(before), '.vault/exists'] },
      ),
    );
    const tampered = await first.api.entries();

    const { vault, notes } = await signedIn(app, first.passkeys);
    expect([vault.getSnapshot().status, notes.getSnapshot().status]).toEqual(['locked', 'locked']);
    await Promise.all(
      [
        notes.set('b', 1),
        vault.unlock(),
        vault.unlock({ recoveryCode: first.code }),
        vault.encrypt('b', ''),
      ].map((attempt) => expect(attempt).rejects.toMatchObject(LOCKED)),
    );
    await expect(vault.setUp()).rejects.toMatchObject({ code: 'vault_exists' });
    expect(await first.api.entries()).toEqual(tampered);

    // The device that holds the key mends it.
    first.network.isOffline = false;
    const tab = await first.openTab();
    await expect.poll(() => first.api.entries()).toEqual(before);
    await expectSnapshot(tab.vault, { status: 'unlocked', needsRecoveryCode: false });
    await vault.unlock({ recoveryCode: first.code });
    expect(await shownBy({ notes })).toEqual({ a: 'secret' });
  },
);

test('of two devices that set up at once one is refused, and a lost answer loses no vault', async () => {
  const app = await startApp();
  const first = await deviceOf(app);
  await first.client.signUp('a');
  const second = await signedIn(app, first.passkeys);
  const results = await Promise.allSettled([first.vault.setUp(), second.vault.setUp()]);
  expect(results.map((result) => result['reason']?.code).sort((a) => (a ? -1 : 1))).toEqual([
    'vault_exists',
    undefined,
  ]);
  expect(slotsIn(await first.api.entries())).toHaveLength(2);

  const unlucky = await deviceOf(app);
  await unlucky.client.signUp('b');
  void unlucky.network.once(isBatch, (send) =>
    loseAnswer(send).finally(() => (unlucky.network.isOffline = true)),
  );
  await expect(unlucky.vault.setUp()).rejects.toMatchObject({ code: 'network' });
  unlucky.network.isOffline = false;
  const { vault, notes } = await unlucky.openTab();
  const { recoveryCode } = await vault.setUp();
  await notes.set('b', 1).then(notes.synced);
  expect(readWithCode(await unlucky.api.entries(), recoveryCode)).toEqual({ 'n/b': '1' });
});

test.each([false, true])(
  'recovery (revoking: %s) gives the account, the code gives the key, and the new passkey keeps it',
  async (revoke) => {
    const app = await startApp();
    const { userID, code } = await owner(app);
    const { token } = await writeAccount(app.services, userID, (tx, account) =>
      createRecoveryLink(app.services, tx, account, revoke),
    );
    const phone = await deviceOf(app);
    await phone.client.enrollment.accept(token, 'Phone');
    await expect(phone.notes.synced()).rejects.toMatchObject(LOCKED);
    await phone.vault.unlock({ recoveryCode: code });
    expect(phone.vault.getSnapshot().passkeyIDs).toHaveLength(revoke ? 1 : 2);
    expect(await shownBy(await signedIn(app, phone.passkeys))).toEqual({ a: 'secret' });
  },
);

test("an export opens with its code, which never comes to open the importer's own data", async () => {
  const app = await startApp();
  const [source, importer, fresh] = [
    await owner(app, 'a'),
    await owner(app, 'b'),
    await deviceOf(app),
  ];
  const file = await source.client.export();
  await fresh.client.signUp('Fresh');
  for (const { client, vault, notes } of [fresh, importer]) {
    await client.import(file);
    await vault.unlock({ recoveryCode: source.code });
    await notes.set('new', 1).then(notes.synced);
  }
  expect(await shownBy(await signedIn(app, fresh.passkeys))).toEqual({ a: 'secret', new: 1 });
  expect(await shownBy(await signedIn(app, importer.passkeys))).toEqual({
    a: 'secret',
    b: 'secret',
    new: 1,
  });
  expect(readWithCode(await importer.api.entries(), source.code)).toEqual({ 'n/a': '"secret"' });

  const { token } = await importer.client.enrollment.create();
  const phone = await deviceOf(app);
  await phone.client.enrollment.accept(token, 'Phone');
  await expect(phone.vault.unlock({ recoveryCode: source.code })).rejects.toThrow(
    'only imported data',
  );
});

test('starting over deletes nothing, and the old code still opens the old values', async () => {
  const app = await startApp();
  const { client, code, notes } = await owner(app);
  await notes.close();
  const phone = await deviceOf(app);
  await phone.client.enrollment.accept((await client.enrollment.create()).token, 'Phone');
  await phone.vault.setUp({ startOver: true });
  await phone.notes.set('b', 1).then(phone.notes.synced);
  expect(phone.notes.getSnapshot().unreadable).toEqual(['a']);
  await phone.vault.unlock({ recoveryCode: code });
  expect(await shownBy(phone)).toEqual({ a: 'secret', b: 1 });
});

test('locking and signing out reach every tab, and keep the unsent edits', async () => {
  const app = await startApp();
  const { client, vault, notes, network, openTab, passkeys } = await owner(app);
  const other = await openTab();
  network.via = (request, send) =>
    isBatch(request) ? Promise.reject(new TypeError('Lost')) : send();
  void notes.set('unsent', 1);
  await vault.lock();
  await expectSnapshot(other.notes, { status: 'locked', items: [] });
  await other.vault.unlock();
  await expect.poll(() => valuesOf(notes)).toEqual({ a: 'secret', unsent: 1 });

  void notes.set('last', 2);
  await client.signOut();
  await expectSnapshot(other.vault, { status: 'signed_out' });
  await client.signUp('Somebody else');
  expect([vault.getSnapshot().status, notes.getSnapshot().status]).toEqual(['absent', 'locked']);
  network.via = (_request, send) => send();
  passkeys.pop();
  await client.signIn();
  expect([await shownBy({ notes }), asideOf(notes)]).toEqual([
    { a: 'secret', unsent: 1, last: 2 },
    [],
  ]);
});

test('a way in can be added to a full account, within a small allowance', async () => {
  const app = await startApp({ MAX_KEYS: 1, MAX_TOTAL_BYTES: 10 });
  const { client, vault, api } = await deviceOf(app);
  await client.signUp('a');
  await api.fill({ a: '1' });
  await vault.setUp();
  await client.passkeys.add();
  expect([
    vault.getSnapshot().passkeyIDs.length,
    outcome(await api.write('.vault/big', 'x'.repeat(200_000))),
  ]).toEqual([2, '413 quota_exceeded']);
});
