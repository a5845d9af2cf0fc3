import { expect, onTestFinished, test, vi } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { createStore, mergeCounter, mergeFields } from '../../src/client/store/index.js';
import { startApp } from '../support/app.js';
import { startFaultyLink } from '../support/faulty-link.js';
import { seeded, sleep } from '../support/network.js';
import { scratchFolder } from '../support/storage.js';
import { storedBy, valuesOf } from '../support/stores.js';
import { startTestDevice } from '../support/swift.js';

const SEEDS = process.env.SEEDS?.split(',').map(Number) ?? [1];
const KILLS = 12;

/** What Swift's `Tally` does not declare. */
const UNDECLARED = { nothing: null, list: [{ a: 1.5 }], text: 'e\u0301 \ud83d' };
const NEW_TALLY = { total: 0, byLaptop: 0, ...UNDECLARED, detail: { byPhone: 0, ...UNDECLARED } };

test.each(SEEDS)(
  'a Swift device that is killed at random and a JavaScript one end equal to the server (seed %i)',
  async (seed) => {
    const random = seeded(seed);
    const app = await startApp();
    const user = await app.user();
    const text = JSON.stringify(NEW_TALLY);
    await user.fill({ 'n/shared': text, 'n/left': text, 'n/right': text });
    const link = await startFaultyLink(app.address, random);
    const [phoneToken, token] = [(await user.token()).made.token, (await user.token()).made.token];
    const phoneArguments = [link.url, scratchFolder(), phoneToken];

    const laptop = createStore<typeof NEW_TALLY>(createClient({ baseUrl: link.url, token }), {
      prefix: 'n/',
      merge: mergeFields({ total: mergeCounter, byLaptop: mergeCounter }),
    });
    onTestFinished(laptop.close);
    await laptop.synced();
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
    let [byPhone, inDoubt] = [0, 0];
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
    }

    link.isFaulty = false;
    await Promise.all([laptop.synced(), link.drained()]);
    const [phone] = await startTestDevice(['settle', ...phoneArguments]).ended;
    await laptop.synced();
    const stored = await storedBy(user);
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
    expect(Math.min(...Object.values(link.faults))).toBeGreaterThan(5);
  },
);
