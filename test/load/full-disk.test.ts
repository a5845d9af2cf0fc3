import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { outcome, succeeded } from '../support/device.js';
import { runProgram, smallDisk, startProcess } from '../support/process.js';
import { spaceOf } from '../support/spaces.js';

const SETTINGS = { MAX_ACCOUNT_BYTES: 1e9, RP_ORIGIN: 'http://localhost:8080' };
const valueOf = (n, size = 100_000) => `${n} `.repeat(size).slice(0, size);

/** As another program would, to the last byte. */
function fill({ outside }) {
  const filler = join(outside, 'filler');
  expect(() => writeFileSync(filler, Buffer.alloc(25 * 2 ** 20), { flag: 'a' })).toThrow('ENOSPC');
  return () => rmSync(filler);
}

async function start() {
  const disk = await smallDisk(24);
  const server = await startProcess(SETTINGS, disk.folder);
  return { disk, server, user: await server.user() };
}

test('a log that fills the disk is emptied, and no write is refused', async () => {
  const { user } = await start();
  for (let n = 0; n < 600; n++) succeeded(await user.write('key', valueOf(n)));
  expect(await user.entries()).toEqual({ key: valueOf(599) });
});

test.each([100, 100_000, 1_000_000])(
  'on a disk that values of %i bytes have filled, deleting makes room, also after a kill',
  async (size) => {
    const { disk, server, user } = await start();
    const batchOf = (n) =>
      Array.from({ length: Math.min(1000, 1e6 / size) }, (_, m) => ({
        key: `${n}/${m}`,
        value: valueOf(n, size),
      }));
    succeeded(await user.write('first', 'kept'));
    expect(
      (await runProgram(['quota', user.userID, '--keys', '1000000'], SETTINGS, disk.folder)).code,
    ).toBe(0);
    let stored = 0;
    let answer;
    while (
      stored < 500 &&
      (answer = await user.post('/api/batch', { set: batchOf(stored) })).status === 200
    )
      stored++;
    expect(outcome(answer)).toBe('503 unavailable');
    expect(stored).toBeGreaterThan(12);

    await server.stop('SIGKILL');
    const again = await (await startProcess(SETTINGS, disk.folder)).signedInWith(user.passkey);
    for (let n = 0; n < stored / 2; n++)
      succeeded(await again.post('/api/batch', { delete: batchOf(n).map(({ key }) => key) }));
    succeeded(await again.post('/api/batch', { set: batchOf(0) }));
    expect(succeeded(await again.read(`${stored - 1}/0`)).item.value).toBe(
      valueOf(stored - 1, size),
    );
  },
);

test('on a disk that another program has filled, deleting makes room', async () => {
  const { disk, user } = await start();
  for (let n = 0; n < 55; n++) succeeded(await user.write(`k${n}`, valueOf(n)));
  const free = fill(disk);
  for (let n = 0; n < 50; n++) succeeded(await user.delete(`/api/kv/k${n}`));
  for (let n = 0; n < 40; n++) succeeded(await user.write(`new${n}`, valueOf(n)));
  free();
  expect(Object.keys(await user.entries())).toHaveLength(45);
});

test('on a full disk the oldest of the trash gives way to new values and deletions, but not to typing', async () => {
  const { server, user } = await start();
  const trash = async () => {
    const keys = [];
    for (let hasMore = true; hasMore;) {
      const page = succeeded(await user.get(`/api/trash?after=${keys.at(-1) ?? ''}`));
      keys.push(...page.items.map(({ key }) => key));
      hasMore = page.hasMore;
    }
    return keys;
  };
  const [space, editor] = [await spaceOf(user), await server.user()];
  await space.add(editor);
  const type = (who, n) => space.write(who, 'note', valueOf(n));
  succeeded(await type(user, 0));
  for (let n = 10; n < 50; n++) succeeded(await user.write(`k${n}`, valueOf(n)));
  for (let n = 10; n < 40; n++) succeeded(await user.delete(`/api/kv/k${n}`));

  for (let n = 0; (await trash()).includes('k12'); n++)
    succeeded(await user.write(`new${n}`, valueOf(n)));
  const before = await trash();
  expect(before.length).toBeGreaterThan(20);
  for (let n = 1; n < 30; n++) succeeded(await type(n % 2 ? editor : user, n));
  expect(await trash()).toEqual(before);

  succeeded(await user.post('/api/batch', { delete: ['k47', 'k48', 'k49'] }));
  expect((await trash()).slice(-5)).toEqual(['k38', 'k39', 'k47', 'k48', 'k49']);
});

test('a start that fails for a full disk says so', async () => {
  const { disk, server } = await start();
  await server.stop('SIGTERM');
  fill(disk);
  const { code, stderr } = await runProgram(['serve'], { ...SETTINGS, PORT: 0 }, disk.folder);
  expect([code, stderr]).toEqual([1, expect.stringContaining('disk is full')]);
});
