import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { Passkey } from '../support/authenticator.js';
import { outcome, SIGN_UP, succeeded } from '../support/device.js';
import { openFeed } from '../support/feed.js';
import { freePort } from '../support/ports.js';
import { runCommand } from '../support/process.js';

const BLOCKED = '403 account_blocked';

async function setUp(settings = {}) {
  const app = await startApp(settings);
  return {
    app,
    user: await (await app.user('Ada')).fill({ a: '1' }),
    run: (...args) => runCommand(args, app.storage),
  };
}

test('block closes feeds and every way in, keeps the data, and unblock undoes it', async () => {
  const { app, user, run } = await setUp();
  const [feed, link, other] = [await openFeed(user), await user.link(), await app.user()];
  expect((await run('block', user.userID)).stdout).toBe('"Ada" is blocked.\n');
  await expect.poll(() => feed.isClosed).toBe(true);
  const attempts = [
    app.device().signIn(user.passkey),
    other.merge(user.passkey),
    app.device().post('/begin', { ...SIGN_UP, enrollmentToken: link }),
  ];
  expect((await Promise.all(attempts)).map(outcome)).toEqual([BLOCKED, BLOCKED, BLOCKED]);
  await run('unblock', user.userID);
  expect(await user.entries()).toEqual({ a: '1' });
});

test('delete-account wants --yes', async () => {
  const { user, run } = await setUp();
  expect(await run('delete-account', user.userID)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('--yes'),
  });
  expect(await user.entries()).toEqual({ a: '1' });
  await run('delete-account', user.userID, '--yes');
  expect(outcome(await user.signIn())).toBe('401 unknown_credential');
});

test("quota raises and lowers one account's limits", async () => {
  const { app, user, run } = await setUp({ MAX_KEYS: 1, MAX_ACCOUNT_BYTES: 100 });
  await run('quota', user.userID, '--keys', '3', '--bytes=1000');
  expect(outcome(await user.post('/api/import', { b: 'x'.repeat(500), c: '' }))).toBe('200');
  expect(outcome(await (await app.user()).post('/api/import', { b: '', c: '' }))).toBe(
    '413 quota_exceeded',
  );
  await run('quota', user.userID, '--keys', 'default');
  expect((await user.get('/api/account')).body.limits).toMatchObject({ keys: 1, bytes: 1000 });
  expect((await run('quota', user.userID, '--keys', 'many')).stderr).toMatch(/^--keys must be/);
});

test('a token cannot delete a key of the vault, unless it is made with --no-protect-vault', async () => {
  const { app, user, run } = await setUp();
  await user.fill({ '.vault/key': '1' });
  const outcomeWith = async (...flags) => {
    const { stdout } = await run('token', user.userID, ...flags);
    const script = app.device({ authorization: `Bearer ${stdout.trim()}` });
    return outcome(await script.remove('.vault/key'));
  };
  expect([
    await outcomeWith('--protect-vault'),
    await outcomeWith(),
    await outcomeWith('--no-protect-vault'),
  ]).toEqual(['403 forbidden', '403 forbidden', '200']);
});

test('token prints one that works, and shows in the activity', async () => {
  const { app, user, run } = await setUp();
  const { stdout } = await run(
    'token',
    user.userID,
    '--name',
    'Cron',
    '--prefix',
    'in/',
    '--ttl',
    '60',
  );
  const script = app.device({ authorization: `Bearer ${stdout.trim()}` });
  expect([outcome(await script.write('in/a', '')), outcome(await script.read('a'))]).toEqual([
    '200',
    '403 forbidden',
  ]);
  expect((await user.get('/api/activity')).body.events[0]).toMatchObject({
    type: 'token_created',
    name: 'Cron',
    by: 'operator',
  });
});

test('accounts searches, sorts, adds up, and remembers a session that has expired', async () => {
  const { app, user, run } = await setUp({ SESSION_TTL_SECONDS: 100_000 });
  await (await app.user('Émile')).fill({ a: 'long value' });
  app.advance(90_000);
  await user.get('/verify');
  app.advance(200_000);
  await app.sweep();
  const listed = JSON.parse((await run('accounts', '--json', '--sort', 'seen')).stdout);
  expect(
    listed.map(({ name, createdAt, lastSeenAt }) => [
      name,
      Math.round((Date.parse(lastSeenAt) - Date.parse(createdAt)) / 1e6),
    ]),
  ).toEqual([
    ['Ada', 90],
    ['Émile', 0],
  ]);
  expect(await run('accounts', '--search', 'ÉMI')).toMatchObject({
    stdout: expect.not.stringContaining('Ada'),
    stderr: 'Total accounts: 1. Keys: 1. Bytes: 11.\n',
  });
});

test('MAX_ACCOUNTS holds for sign-ups that race on two servers', async () => {
  const { app } = await setUp({ MAX_ACCOUNTS: 3 });
  const servers = [app, await startApp({ MAX_ACCOUNTS: 3 }, app.storage)];
  const devices = Array.from({ length: 6 }, (_, n) => servers[n % 2].device());
  const bodies = await Promise.all(devices.map((device) => device.prepare(SIGN_UP, new Passkey())));
  const answers = await Promise.all(
    devices.map((device, n) => device.post('/continue', bodies[n])),
  );
  expect(answers.map(outcome).sort()).toEqual([
    '200',
    '200',
    ...Array(4).fill('403 signup_closed'),
  ]);
  expect(outcome(await app.device().post('/begin', SIGN_UP))).toBe('403 signup_closed');
});

test('MAX_TOTAL_BYTES holds back growth only, and both limits show in the metrics', async () => {
  const METRICS_PORT = await freePort();
  const { app, user } = await setUp({ MAX_TOTAL_BYTES: 100, MAX_ACCOUNTS: 5, METRICS_PORT });
  const other = await (await app.user()).fill({ b: 'x'.repeat(90) });
  await app.sweep();
  const batch = { set: [{ key: 'c', value: 'x'.repeat(20) }], once: { writer: 'w', sequence: 1 } };
  expect(outcome(await user.post('/api/batch', batch))).toBe('507 storage_full');
  const metrics = await (await fetch(`http://127.0.0.1:${METRICS_PORT}/metrics`)).text();
  expect(metrics.match(/^passkeyvalue_(max|acc|stored).*/gm)).toEqual([
    'passkeyvalue_accounts 2',
    'passkeyvalue_stored_bytes 93',
    'passkeyvalue_max_accounts 5',
    'passkeyvalue_max_total_bytes 100',
  ]);
  succeeded(await other.write('b', 'short'));
  await expect.poll(async () => outcome(await user.post('/api/batch', batch))).toBe('200');
});
