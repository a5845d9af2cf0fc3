import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';
import { seeded } from '../support/network.js';

const [KEEP, PERIOD] = [3_600_000, 300_000];
const KEYS = ['a', 'b', 'c', 'd', 'e'];

/** What the manual says of versions, for an account that has room for them all. */
function modelOf(now) {
  const entries = new Map();
  const versions = [];
  const isLive = (entry) => !entry || entry.expires > now();
  const get = (key) => (isLive(entries.get(key)) ? entries.get(key) : undefined);
  const kept = (key) =>
    versions.filter((each) => each.key === key && isLive(each) && each.at > now() - KEEP);
  const changeCounts = new Map();
  return {
    get,
    keys: () => [...changeCounts.keys()],
    versionsOf: (key) =>
      kept(key)
        .map(({ value }) => value)
        .toReversed(),
    trashOf: (key) => (get(key) ? undefined : kept(key).findLast((each) => each.isDeleted)?.value),
    /** Applies pairs of a key and its next entry, and returns what an undo of them needs. */
    apply(pairs, keepsAll) {
      const changes = pairs
        .map(([key, after]) => ({ key, before: get(key), after }))
        .filter(({ before, after }) => before || after);
      for (const { key, before, after } of changes) {
        const period = Math.floor(now() / PERIOD);
        if (before && (keepsAll || before.period < period))
          versions.push({ ...before, key, at: now(), isDeleted: !after });
        entries.set(key, after && { ...after, period });
        changeCounts.set(key, (changeCounts.get(key) ?? 0) + 1);
      }
      const [at, counts] = [now(), new Map(changeCounts)];
      const isUntouched = () =>
        at > now() - KEEP &&
        changes.every(
          ({ key, before, after }) =>
            counts.get(key) === changeCounts.get(key) && isLive(before) && isLive(after),
        );
      return { changes, isUntouched };
    },
  };
}

test.each([
  [1, 1_000_000],
  [2, 1_000_000],
  [3, 1_000_000],
  [4, 700],
  [5, 700],
])('seed %i, with a quota of %i bytes: versions follow the model', async (seed, quota) => {
  const { next: random, pick } = seeded(seed);
  let time = Date.UTC(2030, 0);
  const settings = {
    VERSIONS_KEEP_SECONDS: KEEP / 1000,
    MAX_ACCOUNT_BYTES: quota,
    MAX_VALUE_BYTES: 100,
  };
  const app = await startApp(settings, undefined, { now: () => time });
  const user = await app.user();
  const model = modelOf(() => time);
  const hasRoom = quota > 1000;
  const [actions, undos] = [[], new Set()];
  let made = 0;
  const newItem = (key, ttl = pick([undefined, undefined, undefined, 500])) => ({
    key,
    value: `${made++}`.padEnd(5 + 25 * random(), '.'),
    ttl,
  });
  const toPair = ({ key, value, ttl }) => [
    key,
    { value, expires: time + (ttl ?? Infinity) * 1000 },
  ];
  const someKeys = () => [...new Set([pick(KEYS), pick(KEYS), pick(KEYS)])];
  const record = ({ revision }, pairs) => {
    const action = model.apply(pairs, true);
    if (action.changes.length > 0) actions.push({ revision, ...action });
  };

  const steps = {
    async write() {
      const item = newItem(pick(KEYS));
      succeeded(await user.write(item.key, item.value, { ttl: item.ttl }));
      model.apply([toPair(item)], false);
    },
    async remove() {
      const keys = someKeys();
      const answer = succeeded(await user.post('/api/batch', { delete: keys }));
      record(
        answer,
        keys.map((key) => [key, undefined]),
      );
    },
    async import() {
      const items = someKeys().map((key) => newItem(key));
      record(succeeded(await user.post('/api/import', items)), items.map(toPair));
    },
    async undo() {
      const action = pick(actions.slice(-3));
      if (!action) return;
      const answer = await user.post('/api/undo', { revision: action.revision });
      undos.add(outcome(answer));
      const isAsLeft = action.changes.every(
        ({ key, after }) => model.get(key)?.value === after?.value,
      );
      expect(answer.status === 200 ? isAsLeft : !hasRoom || !action.isUntouched()).toBe(true);
      if (answer.status === 200)
        record(
          answer.body,
          action.changes.map(({ key, before }) => [key, before]),
        );
    },
    async wait() {
      time += pick([1, 60, 200, 400, 2000]) * 1000;
      if (random() < 0.5) await app.sweep();
    },
    async merge() {
      const other = await app.user();
      const [stays, goes] = [newItem(`m${made}`, 500), newItem(`m${made}`)];
      succeeded(await other.post('/api/import', [stays, goes]));
      succeeded(await other.remove(goes.key));
      succeeded(await user.reauthenticate());
      succeeded(await user.merge(other.passkey));
      model.apply([stays, goes].map(toPair), true);
      model.apply([[goes.key, undefined]], true);
    },
  };

  const everyday = ['write', 'write', 'write', 'remove', 'import', 'undo', 'undo', 'wait'];
  for (let step = 1; step <= 120; step++) {
    await steps[step % 40 === 20 ? 'merge' : pick(everyday)]();
    const valuesOf = (read) =>
      Object.fromEntries(model.keys().flatMap((key) => (read(key) ? [[key, read(key)]] : [])));
    expect(await user.entries()).toEqual(valuesOf((key) => model.get(key)?.value));

    const key = pick([...KEYS, ...model.keys()]);
    const { versions } = succeeded(await user.get(`/api/versions?key=${key}`));
    const found = versions.map(({ value }) => value);
    expect(found).toEqual(
      model.versionsOf(key).filter((value) => hasRoom || found.includes(value)),
    );
    const { items } = succeeded(await user.get('/api/trash'));
    const trash = Object.fromEntries(items.map((item) => [item.key, item.value]));
    expect(trash).toEqual(valuesOf((each) => (hasRoom || each in trash) && model.trashOf(each)));

    const [rows, [space]] = [await app.rows('versions'), await app.rows('spaces')];
    const bytes = rows.reduce((sum, row) => sum + row.key.length + (row.value?.length ?? 0), 0);
    expect([space.version_count, space.version_bytes]).toEqual([rows.length, bytes]);
    expect(bytes).toBeLessThanOrEqual(quota);
  }
  expect([...undos]).toEqual(expect.arrayContaining(['200', '412 revision_mismatch']));
});
