// What a device keeps, hides and erases when a session ends.
import { describe, expect, test, vi } from 'vitest';
import { internalsOf } from '../../src/client/internals.js';
import { createVault } from '../../src/client/vault/index.js';
import { startApp } from '../support/app.js';
import { breakStorage, changePrompts, withoutPrf } from '../support/device-faults.js';
import { succeeded } from '../support/device.js';
import { isBatch, loseAnswer, sleep } from '../support/network.js';
import { backUp } from '../support/restore.js';
import { asideOf, expectSnapshot, profileOf, rowsOnDevice, valuesOf } from '../support/stores.js';
import { deviceOf, owner } from '../support/vaults.js';

const UNAUTHENTICATED = { code: 'unauthenticated' };
const failingAt =
  (part) =>
  ({ path }, send) =>
    path.includes(part) ? Promise.reject(new TypeError()) : send();

describe.each([
  ['without a vault', false],
  ['with a vault', true],
])('%s', (_name, hasVault) => {
  /** A device on which Ada has signed up and synced one note. */
  async function setUp() {
    const app = await startApp();
    const profile = profileOf(app.device());
    const { network, baseUrl } = profile;
    const openTab = async (passkeys, options = {}) => {
      const client = profile.clientWith(passkeys);
      const vault = hasVault ? createVault(client) : undefined;
      const notes = await profile.open({ vault, guest: true, ...options }, client);
      const signUp = async (name) => {
        const user = await client.signUp(name);
        await vault?.setUp();
        return user;
      };
      return { client, vault, notes, signUp };
    };
    const passkeys = [];
    const tab = await openTab(passkeys);
    const { userID } = await tab.signUp('Ada');
    await tab.notes.set('sent', 'sent text').then(tab.notes.synced);

    const refuseBatches = () => {
      network.via = (request, send) =>
        isBatch(request) ? Promise.reject(new TypeError()) : send();
      return () => (network.via = (_request, send) => send());
    };
    const readable = async () =>
      JSON.stringify(await rowsOnDevice(baseUrl)).match(/\w+ text|"wrapped"|"key":"[\w-]{43}"/g);
    return {
      app,
      network,
      baseUrl,
      passkeys,
      userID,
      openTab,
      readable,
      ...tab,
      expectSealed: () => expect.poll(readable).toBeNull(),
      elsewhere: () => app.signedInWith(passkeys[0]),
      shutOut: async () =>
        succeeded(await (await app.signedInWith(passkeys[0])).delete('/api/sessions')),
      /** As after a restore of a backup that is older than the account. */
      async loseAccount() {
        await app.sql(`delete from spaces where id = '${userID}'`);
        await tab.client.currentUser();
      },
      /** Leaves an edit unsent, and returns the function that lets it go. */
      async leaveUnsent() {
        const mend = refuseBatches();
        await tab.notes.set('unsent', 'unsent text');
        return mend;
      },
    };
  }
  const BOTH = { sent: 'sent text', unsent: 'unsent text' };
  const shownBy = async ({ notes }) => (await notes.synced(), valuesOf(notes));

  test('signing out sends what was just typed, over a slow link', async () => {
    const device = await setUp();
    const { client, notes, network } = device;
    network.via = (_request, send) => sleep(100).then(send);
    for (const text of ['t', 'ty', 'typed text'])
      await notes.set('new', text).then(() => sleep(60));
    void notes.set('last', 'last text');
    const signingOut = client.signOut();
    expect(notes.getSnapshot()).toMatchObject({
      status: 'signed_out',
      items: [],
      endedSession: null,
    });
    expect(await signingOut).toEqual({ unsent: 0 });
    expect([await device.readable(), (await network.device.get('/verify')).status]).toEqual([
      null,
      401,
    ]);
    expect(Object.keys(await (await device.elsewhere()).entries())).toContain('n/last');
    await client.signIn();
    expect(await shownBy(device)).toEqual({
      sent: 'sent text',
      new: 'typed text',
      last: 'last text',
    });
  });

  test('signing out just after an outage does not wait for the next retry', async () => {
    const { client, notes, network } = await setUp();
    network.isOffline = true;
    await notes.set('a', 'a text');
    await expectSnapshot(notes, { status: 'offline' });
    network.isOffline = false;
    expect(await client.signOut()).toEqual({ unsent: 0 });
  });

  test('an edit whose answer is lost at the sign-out is applied once', async () => {
    const device = await setUp();
    const { client, notes, network } = device;
    network.via = (request, send) => (isBatch(request) ? loseAnswer(send) : send());
    void notes.update('count', (count = 0) => count + 1);
    expect(await client.signOut()).toEqual({ unsent: 1 });
    network.via = (_request, send) => send();
    await client.signIn();
    expect([await shownBy(device), asideOf(notes)]).toEqual([{ sent: 'sent text', count: 1 }, []]);
  });

  test('signing out gives up on a server that does not answer batches', async () => {
    const device = await setUp();
    device.network.via = (request, send) => (isBatch(request) ? new Promise(() => {}) : send());
    await device.notes.set('unsent', 'unsent text');
    expect(await device.client.signOut()).toEqual({ unsent: 1 });
    expect(await device.readable()).toBeNull();
  });

  test('offline, signing out seals the unsent edits of open and closed stores', async () => {
    const device = await setUp();
    const closed = await device.openTab(device.passkeys, { prefix: 'other/' });
    device.network.isOffline = true;
    await closed.notes.set('a', 'other text').then(closed.notes.close);
    await device.notes.set('unsent', 'unsent text');
    await expect(device.client.signOut()).rejects.toMatchObject({ code: 'network', unsent: 2 });
    expect(await device.readable()).toBeNull();

    device.network.isOffline = false;
    await device.client.signIn();
    expect(await shownBy(device)).toEqual(BOTH);
    expect(await shownBy(await device.openTab(device.passkeys, { prefix: 'other/' }))).toEqual({
      a: 'other text',
    });
  });

  test('a session that is shut out is sealed, takes no edit, and says so after a reload', async () => {
    const device = await setUp();
    const mend = await device.leaveUnsent();
    await device.shutOut();
    const endedSession = { userID: device.userID, name: 'Ada', pending: 1, isLost: false };
    const ended = { status: 'signed_out', userID: null, items: [], endedSession };
    await expectSnapshot(device.notes, ended);
    await expect(device.notes.set('more', 'more text')).rejects.toMatchObject(UNAUTHENTICATED);
    await device.expectSealed();

    await device.notes.close();
    device.network.isOffline = true;
    const reloaded = await device.openTab(device.passkeys);
    expect(reloaded.notes.getSnapshot()).toMatchObject(ended);
    device.network.isOffline = false;
    mend();
    // The vault's key is among the sealed rows, so the passkey need not give it.
    changePrompts(reloaded.client, withoutPrf);
    await reloaded.client.signIn();
    expect([await shownBy(reloaded), reloaded.notes.getSnapshot().endedSession]).toEqual([
      BOTH,
      null,
    ]);

    await reloaded.notes.close();
    device.network.isOffline = true;
    expect(valuesOf((await device.openTab(device.passkeys)).notes)).toEqual(BOTH);
  });

  test('after a restore, a person who comes in between sees nothing and erases nothing', async () => {
    const device = await setUp();
    const restore = await backUp(device.app);
    await device.notes.set('newer', 'newer text').then(device.notes.synced);
    const mend = await device.leaveUnsent();
    await restore();
    await expectSnapshot(device.notes, { endedSession: { pending: 1 } });
    mend();
    expect(await device.client.signOut()).toEqual({ unsent: 1 });
    await device.notes.set('guest', 'by the guest');

    const other = await device.openTab([]);
    await other.signUp('Bob');
    expect([await shownBy(other), asideOf(other.notes)]).toEqual([{ guest: 'by the guest' }, []]);
    await other.vault?.lock();
    await other.client.signOut();
    await device.expectSealed();

    changePrompts(device.client, withoutPrf);
    await device.client.signIn();
    expect([await shownBy(device), asideOf(device.notes)]).toEqual([
      BOTH,
      [['newer', 'newer text', 'restored']],
    ]);
  });

  test('after a restore, a sign-out keeps the copy of a store that has not synced since', async () => {
    const device = await setUp();
    const restore = await backUp(device.app);
    await device.notes
      .set('newer', 'newer text')
      .then(device.notes.synced)
      .then(device.notes.close);
    await restore();
    const { client } = device;
    await client.signIn();
    await client.signOut();
    await device.expectSealed();

    const tab = await device.openTab(device.passkeys);
    await tab.client.signIn();
    await tab.notes.synced();
    expect(asideOf(tab.notes)).toEqual([['newer', 'newer text', 'restored']]);
    await tab.client.signOut();
    const copies = (await rowsOnDevice(device.baseUrl)).filter(([key]) => key[1] === 'copy');
    expect(copies).toEqual([]);
  });

  test('signing in to another account without signing out seals the first', async () => {
    const device = await setUp();
    const mend = await device.leaveUnsent();
    const { client } = await device.openTab([]);
    // The first question about the earlier account fails, and is asked again.
    const { via } = device.network;
    device.network.via = failingAt('account-status');
    await client.signUp('Bob').then(client.lostAccounts);
    device.network.via = via;
    await expect.poll(async () => (await device.readable()).length).toBe(1);
    expect(await device.readable()).toEqual([expect.stringContaining('"key"')]);
    mend();
    await device.client.signIn();
    expect(await shownBy(device)).toEqual(BOTH);
  });

  test('sealed edits open in the account that has absorbed theirs', async () => {
    const device = await setUp();
    const mend = await device.leaveUnsent();
    const kept = await device.app.user();
    succeeded(await kept.merge(device.passkeys[0]));
    await expectSnapshot(device.notes, { endedSession: { isLost: false } });
    await device.expectSealed();
    await device.notes.close();
    mend();

    const tab = await device.openTab([kept.passkey]);
    await tab.client.signIn();
    expect(await shownBy(tab)).toEqual(BOTH);
    await tab.notes.close();
    await tab.vault?.lock();
    const { notes } = await device.openTab([]);
    await expectSnapshot(notes, { status: hasVault ? 'locked' : 'live' });
  });

  test.each(['at once', 'after its session has ended'])(
    'an account that is deleted %s is erased',
    async (when) => {
      const device = await setUp();
      await device.leaveUnsent();
      if (when !== 'at once') await device.shutOut().then(device.expectSealed);
      succeeded(await (await device.elsewhere()).delete('/api/account'));
      await device.client.currentUser();
      await expect
        .poll(async () =>
          (await rowsOnDevice(device.baseUrl)).filter(([key]) => key.includes(device.userID)),
        )
        .toEqual([]);
      await expectSnapshot(device.notes, { status: 'signed_out', endedSession: null });
      await device.notes.set('guest', 1);
    },
  );

  test.each(['while signed in', 'after it was sealed'])(
    'an account that is lost %s is copied whole, and only on request',
    async (when) => {
      const device = await setUp();
      const { client, notes, userID } = device;
      await notes.set('brief', 'brief text', { ttl: 600 });
      await notes.set('gone', 'gone text').then(notes.synced);
      if (!hasVault) await client.set('n/raw', 'no JSON').then(notes.synced);
      const mend = await device.leaveUnsent();
      await notes.delete('gone');
      if (when !== 'while signed in') await device.shutOut().then(device.expectSealed);
      await device.loseAccount();
      await expectSnapshot(notes, { endedSession: { userID, name: 'Ada', isLost: true } });
      mend();
      await notes.close();

      const tab = await device.openTab([]);
      await tab.signUp('Ada again');
      expect([await shownBy(tab), await tab.client.lostAccounts()]).toEqual([
        {},
        [{ userID, name: 'Ada' }],
      ]);
      await tab.client.copyLostAccount(userID);
      const stored = await device.network.device.entries();
      expect(
        Object.keys(stored)
          .filter((key) => key.startsWith('n/'))
          .sort(),
      ).toEqual(['n/brief', ...(hasVault ? [] : ['n/raw']), 'n/sent', 'n/unsent']);
      expect(JSON.stringify(stored).includes('sent text')).toBe(!hasVault);
      expect([valuesOf(tab.notes), asideOf(tab.notes)]).toEqual([
        { ...BOTH, brief: 'brief text' },
        [],
      ]);
      expect((await tab.client.get('n/brief')).expiresAt).not.toBeNull();
      expect(await tab.client.lostAccounts()).toEqual([]);
      await tab.client.signOut();
      await device.expectSealed();
    },
  );

  test('a store that is locked or closed copies a lost account once it syncs', async () => {
    const device = await setUp();
    await device.loseAccount();
    await device.notes.close();
    const { client, vault } = await device.openTab([], { prefix: 'other/' });
    await client.signUp('Ada again');
    await client.copyLostAccount(device.userID);
    await vault?.setUp();
    expect(await shownBy(await device.openTab([]))).toEqual({ sent: 'sent text' });
  });

  test.each([
    ['shut out', (device) => device.shutOut()],
    ['merged', async (device) => (await device.app.user()).merge(device.passkeys[0])],
    ['deleted', async (device) => (await device.elsewhere()).delete('/api/account')],
  ])('an account that was %s cannot be copied', async (_how, end) => {
    const device = await setUp();
    await end(device);
    const tab = await device.openTab([]);
    await tab.signUp('Thief');
    await expect(tab.client.copyLostAccount(device.userID)).rejects.toMatchObject({
      code: 'forbidden',
    });
    expect(await shownBy(tab)).toEqual({});
  });

  test('an account that was merged into one that is then lost can be copied', async () => {
    const device = await setUp();
    succeeded(await (await device.app.user()).merge(device.passkeys[0]));
    await device.expectSealed();
    await device.app.sql('delete from spaces');
    const tab = await device.openTab([]);
    await tab.signUp('Ada again');
    await tab.client.copyLostAccount(device.userID);
    expect(valuesOf(tab.notes)).toEqual({ sent: 'sent text' });
  });

  test("a lost account is offered again if its copy's target goes, and another tab's store copies it", async () => {
    const device = await setUp();
    await device.loseAccount();
    await device.notes.close();
    const { client, signUp } = await device.openTab([], { prefix: 'other/' });
    await signUp('Second');
    await client.copyLostAccount(device.userID);
    await client.account.delete();
    await signUp('Third');
    const other = await device.openTab([]);
    expect(await client.lostAccounts()).toEqual([{ userID: device.userID, name: 'Ada' }]);
    await client.copyLostAccount(device.userID);
    await expect.poll(() => shownBy(other)).toEqual({ sent: 'sent text' });
  });

  test('while the server does not say what became of the account, signing out still seals', async () => {
    const device = await setUp();
    device.network.via = failingAt('account-status');
    await device.shutOut();
    await expectSnapshot(device.notes, { endedSession: { name: 'Ada' } });
    await device.client.signOut();
    expect(await device.readable()).toBeNull();
  });

  test('a sign-out on a full disk is sealed once there is room, and a second call counts the same', async () => {
    const device = await setUp();
    await device.leaveUnsent();
    const mend = breakStorage('put');
    device.network.isOffline = true;
    for (const _call of [1, 2])
      await expect(device.client.signOut()).rejects.toMatchObject({ unsent: 1 });
    mend();
    await device.expectSealed();
  });

  test('a second sign-out does not cut short what the first is sending', async () => {
    const { client, notes, network } = await setUp();
    network.via = (_request, send) => sleep(100).then(send);
    void notes.set('last', 'last text');
    const calls = [client.signOut(), sleep(50).then(client.signOut)];
    expect(await Promise.all(calls)).toEqual([{ unsent: 0 }, { unsent: 0 }]);
  });

  test("deleting an account erases the guest's edits that were waiting for it", async () => {
    const device = await setUp();
    await device.client.signOut();
    const { notes } = await device.openTab([], { prefix: 'other/' });
    await notes.set('a', 'guest text').then(notes.close);
    await device.client.signIn();
    await device.client.account.delete();
    expect(await device.readable()).toBeNull();
  });

  test('a key that the server could not give back is not forgotten', async () => {
    const device = await setUp();
    const mend = await device.leaveUnsent();
    await device.app.sql(`update sealing_secrets set secret = secret || 'x'`);
    await device.shutOut();
    await expectSnapshot(device.notes, { endedSession: { pending: 1 } });
    await device.client.lostAccounts();
    await device.notes.close();
    const tab = await device.openTab(device.passkeys);
    await tab.client.signIn();
    expect(await tab.client.signOut()).toEqual({ unsent: 1 });
    mend();
    const last = await device.openTab(device.passkeys);
    await last.client.signIn();
    expect(await shownBy(last)).toEqual(BOTH);
  });

  test('on a full disk the session still ends, and is sealed once there is room', async () => {
    const device = await setUp();
    const mendNetwork = await device.leaveUnsent();
    const mendDisk = breakStorage('put');
    await device.notes.set('memory', 'memory text');
    await device.shutOut();
    await expectSnapshot(device.notes, { items: [], endedSession: { pending: 2 } });
    mendDisk();
    await device.expectSealed();
    await expect.poll(device.notes.close).toBeUndefined();
    expect(await device.readable()).toBeNull();
    mendNetwork();
    const tab = await device.openTab(device.passkeys);
    await tab.client.signIn();
    expect(await shownBy(tab)).toEqual({ ...BOTH, memory: 'memory text' });
  });

  test('an account whose key cannot be fetched after a sign-in is shown once it can', async () => {
    const device = await setUp();
    await device.leaveUnsent();
    await device.shutOut().then(device.expectSealed);
    await device.notes.close();
    const tab = await device.openTab(device.passkeys);
    device.network.via = failingAt('sealing');
    await tab.client.signIn();
    await expect(tab.notes.set('more', 1)).rejects.toMatchObject(UNAUTHENTICATED);
    device.network.via = (_request, send) => send();
    await expect.poll(() => valuesOf(tab.notes)).toEqual(BOTH);
  });
});

test("a sign-out keeps a vault's key that a restore has taken from the server", async () => {
  const app = await startApp();
  const { client, vault, notes, network } = await deviceOf(app);
  await client.signUp('Ada');
  const restore = await backUp(app);
  await vault.setUp();
  await notes.set('a', 'only copy').then(notes.synced);
  await restore();
  await expectSnapshot(notes, { endedSession: { name: 'Ada' } });
  network.via = failingAt('batch');
  await client.signIn();
  await notes.synced();
  expect(await client.signOut()).toEqual({ unsent: 1 });
  network.via = (_request, send) => send();
  await client.signIn();
  await expect.poll(() => asideOf(notes)).toEqual([['a', 'only copy', 'restored']]);
});

test('a value of a lost account that cannot be copied fails the call, and holds up no edit', async () => {
  const app = await startApp();
  const { network, open, clientWith } = profileOf(app.device());
  const notes = await open({}, clientWith([]));
  const { client } = notes;
  const { userID } = await client.signUp('Ada');
  await client.set('n/raw', 'no JSON').then(notes.synced);
  await app.sql('delete from spaces');
  await client.signUp('Ada again');
  network.via = ({ body }, send) =>
    body?.includes('no JSON') ? Promise.reject(new TypeError()) : send();
  await notes.set('a', 1);
  await expect(client.copyLostAccount(userID)).rejects.toMatchObject({ code: 'network' });
  network.via = (_request, send) => send();
  await client.copyLostAccount(userID);
  expect(await network.device.entries()).toEqual({ 'n/a': '1', 'n/raw': 'no JSON' });
});

test('a device without WebCrypto keeps its rows as they are', async () => {
  const app = await startApp();
  const user = await app.user();
  const { network, open, clientWith } = profileOf(await app.signedInWith(user.passkey));
  vi.spyOn(crypto, 'subtle', 'get').mockReturnValue(undefined);
  const notes = await open();
  network.isOffline = true;
  await notes.set('a', 1);
  await expect(notes.client.signOut()).rejects.toMatchObject({ unsent: 1 });
  vi.restoreAllMocks();
  network.isOffline = false;
  await clientWith([user.passkey]).signIn();
  await expect.poll(() => valuesOf(notes)).toEqual({ a: 1 });
});

test('a store in memory sends at a sign-out, and reports a session that has ended', async () => {
  const app = await startApp();
  const { network, open, clientWith } = profileOf(app.device());
  const notes = await open({ storage: 'memory' }, clientWith([]));
  const { userID } = await notes.client.signUp('Ada');
  void notes.set('a', 1);
  expect(await notes.client.signOut()).toEqual({ unsent: 0 });
  await notes.client.signIn();
  network.isOffline = true;
  await notes.set('b', 2);
  await network.device.copy().post('/logout');
  network.isOffline = false;
  await expectSnapshot(notes, { endedSession: { userID, name: 'Ada', pending: 1, isLost: false } });
  await notes.client.signIn();
  await notes.synced();
  expect(valuesOf(notes)).toEqual({ a: 1, b: 2 });
});

test("a 401 for the earlier account, during a sign-in, does not cost the passkey's secret", async () => {
  const app = await startApp();
  const ada = await owner(app);
  const { client, vault, network, passkeys } = await owner(app, 'b');
  passkeys.splice(0, 1, ...ada.passkeys);
  network.via = async ({ path }, send) => {
    if (path.includes('sealing'))
      void internalsOf(client).session.dispatch({ type: 'unauthenticated' });
    return send();
  };
  await client.signIn();
  expect(vault.getSnapshot().status).toBe('unlocked');
});
