import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { createStore, mergeCounter, mergeFields } from '../../src/client/store/index.js';
import { createVault } from '../../src/client/vault/index.js';
import { startApp } from '../support/app.js';
import { startFaultyLink } from '../support/faulty-link.js';
import { seeded, sleep } from '../support/network.js';
import { scratchFolder } from '../support/storage.js';
import { storedBy, valuesOf } from '../support/stores.js';
import { spaceOf } from '../support/spaces.js';
import { signedInFolder, startTestDevice } from '../support/swift.js';
import { readWithCode } from '../support/vault-reader.js';
import { deviceOf } from '../support/vaults.js';

const SEEDS = process.env.SEEDS?.split(',').map(Number) ?? [1];
const KILLS = 12;

/** What Swift's `Tally` does not declare. */
const UNDECLARED = { nothing: null, list: [{ a: 1.5 }], text: 'e\u0301 \ud83d' };
const NEW_TALLY = { total: 0, byLaptop: 0, ...UNDECLARED, detail: { byPhone: 0, ...UNDECLARED } };

const tokenOf = async (user, more?) => (await user.token('write', more)).made.token;

/** Each gives the two devices' tokens, what else they open their stores with, and what the server has. */
const KINDS = {
  async plain(app) {
    const user = await app.user();
    const tokens = [await tokenOf(user), await tokenOf(user)];
    return { tokens, onPhone: [], onLaptop: () => ({}), stored: () => storedBy(user) };
  },
  async encrypted(app) {
    const { client, vault, api } = await deviceOf(app);
    await client.signUp('Me');
    const { recoveryCode } = await vault.setUp();
    return {
      tokens: [await tokenOf(api), await tokenOf(api)],
      onPhone: ['vault', recoveryCode],
      async onLaptop(laptop) {
        await createVault(laptop).unlock({ recoveryCode });
        return { vault: createVault(laptop) };
      },
      stored: async () => parsed(readWithCode(await api.entries(), recoveryCode)),
    };
  },
  async shared(app) {
    const [ada, bob] = [await app.user(), await app.user()];
    const home = await spaceOf(ada);
    const space = home.id;
    await home.add(bob);
    return {
      tokens: [await tokenOf(ada, { space }), await tokenOf(bob, { space })],
      onPhone: ['space', space],
      onLaptop: () => ({ space }),
      stored: async () => parsed(await home.entries()),
    };
  },
};

const parsed = (entries) =>
  Object.fromEntries(
    Object.entries<string>(entries).map(([key, text]) => [
      key.slice('n/'.length),
      JSON.parse(text),
    ]),
  );
const hasPlainValue = (folder) =>
  readdirSync(folder).some((name) => readFileSync(join(folder, name)).includes('byPhone'));

test.each(SEEDS.flatMap((seed) => Object.keys(KINDS).map((kind) => [kind, seed] as const)))(
  'with %s entries, a Swift device that is killed at random and a JavaScript one end equal to the server (seed %i)',
  async (kind, seed) => {
    const random = seeded(seed);
    const app = await startApp();
    const { tokens, onPhone, onLaptop, stored: readStored } = await KINDS[kind](app);
    const link = await startFaultyLink(app.address, random);
    const folder = scratchFolder();
    const phoneArguments = [link.url, folder, tokens[0], ...onPhone];

    link.isFaulty = false;
    const client = createClient({ baseUrl: link.url, token: tokens[1] });
    const laptop = createStore<typeof NEW_TALLY>(client, {
      prefix: 'n/',
      merge: mergeFields({ total: mergeCounter, byLaptop: mergeCounter }),
      ...(await onLaptop(client)),
    });
    onTestFinished(laptop.close);
    await laptop.synced();
    for (const key of ['shared', 'left', 'right']) await laptop.set(key, NEW_TALLY);
    await laptop.synced();
    link.isFaulty = true;
    let byLaptop = 0;
    const editOnLaptop = async () => {
      await laptop.update('shared', (tally) => ({
        ...tally,
        total: tally.total + 1,
        byLaptop: tally.byLaptop + 1,
      }));
      byLaptop++;
      await sleep(random.below(300));
    };

    // Only the phone counts `byPhone`, so each report shows whether an earlier edit was lost or doubled.
    let [byPhone, inDoubt, hadPlainValue] = [0, 0, false];
    for (let round = 0; round < KILLS; round++) {
      const phone = startTestDevice(['edit', ...phoneArguments]);
      onTestFinished(() => phone.kill().then(() => undefined));
      await Promise.race([
        phone.ended,
        vi.waitUntil(() => phone.reports.length > 0, { timeout: 100_000 }),
      ]);
      for (let left = random.below(15); left > 0; left--) await editOnLaptop();
      for (const report of await phone.kill()) {
        if (report.event === 'making') inDoubt++;
        if (report.event !== 'saved') continue;
        // An edit that a kill interrupted may or may not have been saved.
        expect(report.byPhone).toBeGreaterThan(byPhone);
        expect(report.byPhone).toBeLessThanOrEqual(byPhone + inDoubt);
        [byPhone, inDoubt] = [report.byPhone, 0];
      }
      hadPlainValue ||= hasPlainValue(folder);
    }

    link.isFaulty = false;
    await Promise.all([laptop.synced(), link.drained()]);
    const [phone] = await startTestDevice(['settle', ...phoneArguments]).ended;
    await laptop.synced();
    const stored = await readStored();
    const { shared, left, right } = stored;
    expect(shared.detail.byPhone).toBeGreaterThanOrEqual(byPhone);
    expect(shared.detail.byPhone).toBeLessThanOrEqual(byPhone + inDoubt);
    expect(shared).toEqual({
      ...NEW_TALLY,
      byLaptop,
      total: byLaptop + shared.detail.byPhone,
      detail: { ...UNDECLARED, byPhone: shared.detail.byPhone },
    });
    expect([left, left.total > 0]).toEqual([right, true]);
    expect([valuesOf(laptop), laptop.getSnapshot().setAside]).toEqual([stored, []]);
    const tallies = Object.entries(stored).map(([key, { total, detail }]) => [
      key,
      { total, byPhone: detail.byPhone },
    ]);
    expect(phone).toEqual({
      tallies: Object.fromEntries(tallies),
      pending: 0,
      setAside: [],
      unreadable: [],
    });
    expect(hadPlainValue || hasPlainValue(folder)).toBe(kind !== 'encrypted');
    expect(Math.min(...Object.values(link.faults))).toBeGreaterThan(5);
  },
);

test('while the app writes, a widget never sees half of a transaction, and a second app is refused', async () => {
  const app = await startApp();
  const user = await app.user();
  const text = JSON.stringify(NEW_TALLY);
  await user.fill({ 'n/shared': text, 'n/left': text, 'n/right': text });
  const device = [app.address, signedInFolder(scratchFolder(), user), 'keychain'];
  const [phone, widget] = ['edit', 'watch'].map((task) => startTestDevice([task, ...device]));
  onTestFinished(() => Promise.all([phone.kill(), widget.kill()]).then(() => undefined));
  const sawMany = () => new Set(widget.reports.map(({ left }) => left)).size > 40;
  await Promise.race([phone.ended, widget.ended, vi.waitUntil(sawMany, { timeout: 100_000 })]);

  expect(await startTestDevice(['settle', ...device]).ended).toEqual([{ error: 'storage_in_use' }]);
  await phone.kill();
  const seen = await widget.kill();
  expect(seen.filter(({ shared, left, right }) => left !== right || !(shared >= left))).toEqual([]);
  const totals = seen.map(({ shared }): number => shared);
  expect(totals).toEqual(totals.toSorted((a, b) => a - b));
  const [{ tallies }] = await startTestDevice(['settle', ...device]).ended;
  expect(tallies.shared.total).toBeGreaterThanOrEqual(totals.at(-1));
});
