import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { freePort } from '../support/ports.js';
import { scratchFolder } from '../support/storage.js';

const DAY = 86_400;
const metricsAt = async (port) => (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
const made = (app) => app.logs.filter((line) => line.includes('Made a backup')).length;

test('it makes a backup each day, across restarts, and prunes only its own', async () => {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'db.auto-mine.sqlite'), '');
  const settings = { SQLITE_BACKUP_DIR: folder, SQLITE_BACKUP_KEEP: 2 };
  const first = await startApp(settings);
  await expect.poll(() => made(first)).toBe(1);
  const [oldest] = readdirSync(folder).sort();
  const user = await (await first.user()).fill({ a: '1' });
  await first.close();

  const METRICS_PORT = await freePort();
  const app = await startApp({ ...settings, METRICS_PORT }, first.storage);
  // The metric is set once the schedule has looked at the folder.
  await expect.poll(() => metricsAt(METRICS_PORT)).toMatch(/success_timestamp_seconds [1-9]/);
  expect([readdirSync(folder).length, made(app)]).toEqual([2, 0]);
  for (const count of [1, 2]) {
    app.advance(DAY);
    await expect.poll(() => made(app)).toBe(count);
  }
  await expect.poll(() => readdirSync(folder)).not.toContain(oldest);
  const files = readdirSync(folder).sort();
  expect([files.length, files[2]]).toEqual([3, 'db.auto-mine.sqlite']);
  expect(
    await user.copy(await startApp({}, { SQLITE_DATABASE_PATH: join(folder, files[1]) })).entries(),
  ).toEqual({ a: '1' });
});

test('a failure is logged and counted, and prunes nothing', async () => {
  const [folder, METRICS_PORT] = [scratchFolder(), await freePort()];
  const app = await startApp({ SQLITE_BACKUP_DIR: folder, SQLITE_BACKUP_KEEP: 1, METRICS_PORT });
  await expect.poll(() => made(app)).toBe(1);
  const files = readdirSync(folder);
  rmSync(app.storage.SQLITE_DATABASE_PATH);
  app.advance(DAY);
  await expect.poll(() => app.logs.join()).toContain('The backup failed');
  expect(await metricsAt(METRICS_PORT)).toMatch(
    /backup_last_success_timestamp_seconds [1-9][^]*backup_failures_total 1/,
  );
  expect(readdirSync(folder)).toEqual(files);
});

test('what a killed server left of a copy goes before the next copy, even if that fails', async () => {
  const folder = scratchFolder();
  const app = await startApp({ SQLITE_BACKUP_DIR: folder });
  await expect.poll(() => made(app)).toBe(1);
  const files = readdirSync(folder);
  for (const suffix of ['', '-journal'])
    writeFileSync(join(folder, `db.auto-2020-01-31T120000Z.sqlite.partial${suffix}`), '');
  rmSync(app.storage.SQLITE_DATABASE_PATH);
  app.advance(DAY);
  await expect.poll(() => app.logs.join()).toContain('The backup failed');
  expect(readdirSync(folder)).toEqual(files);
});

test("a new, empty database prunes none of another's backups, and says what it found", async () => {
  const settings = { SQLITE_BACKUP_DIR: scratchFolder(), SQLITE_BACKUP_KEEP: 1 };
  const real = await startApp(settings);
  await expect.poll(() => made(real)).toBe(1);
  await real.close();
  const [good] = readdirSync(settings.SQLITE_BACKUP_DIR);

  const empty = await startApp(settings);
  for (const count of [1, 2, 3]) {
    empty.advance(DAY);
    await expect.poll(() => made(empty)).toBeGreaterThanOrEqual(count);
  }
  await expect
    .poll(() => readdirSync(settings.SQLITE_BACKUP_DIR).sort())
    .toEqual([good, expect.any(String)]);
  expect(empty.logs.map((line) => JSON.parse(line)).find(({ level }) => level >= 50)).toMatchObject(
    {
      msg: expect.stringContaining('another database'),
      count: 1,
      newest: join(settings.SQLITE_BACKUP_DIR, good),
    },
  );
});

test('backups go on after the clock has jumped ahead and been corrected', async () => {
  const folder = scratchFolder();
  const app = await startApp({ SQLITE_BACKUP_DIR: folder, SQLITE_BACKUP_KEEP: 2 });
  await expect.poll(() => made(app)).toBe(1);
  for (const [index, days] of [365, -364, 1].entries()) {
    app.advance(days * DAY + 2);
    await expect.poll(() => made(app)).toBe(index + 2);
  }
  expect(app.logs.join()).toContain('dated in the future');
  const dayAfter = (days) =>
    new Date(app.services.now() + days * DAY * 1000).toISOString().slice(0, 10);
  await expect
    .poll(() => readdirSync(folder).sort())
    .toEqual([-1, 0].map((days) => expect.stringContaining(dayAfter(days))));
});
