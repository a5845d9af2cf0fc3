// What sharing costs: a space's reads and writes, an edit's way to many members, idle requests, and the
// migration that made each account a space.

import { execFileSync } from 'node:child_process';
import { copyFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import Sqlite from 'better-sqlite3';
import { createClient } from '../src/client/index.js';
import { createStore } from '../src/client/store/index.js';
import { succeeded, type Device } from '../test/support/device.js';
import { startSlowLink } from '../test/support/slow-link.js';
import { spaceOf } from '../test/support/spaces.js';
import { newFolder } from './processes.js';
import { fourDigits, makeAccounts, reads, startProduct, writes, type Product } from './product.js';
import { figure, interleave, median, print, ratio } from './report.js';
import { CONNECTIONS, wrk } from './wrk.js';

const KEYS = 1000;
const ROUND_TRIP_MS = 100;
const IDLE_MS = 30_000;

export async function spaces(): Promise<void> {
  const product = await startProduct({ MAX_SPACES: 100 });
  await compareRates(product);
  const [one, hundred] = [await timeArrival(product, 1), await timeArrival(product, 100)];
  figure('an edit reaches one listener', one, 'ms');
  figure('it reaches the last of 100', hundred, 'ms');
  ratio('100 listeners against one', hundred / one);
  const idle = await Promise.all([0, 20].map((count) => countIdleRequests(product, count)));
  print('idle requests in 30 s, in no space and in 20', idle.join(' and '));
  timeMigration();
}

async function compareRates(product: Product): Promise<void> {
  const users = await makeAccounts(product, CONNECTIONS, KEYS);
  const set = Array.from({ length: KEYS }, (_, n) => ({
    key: fourDigits(n),
    value: 'x'.repeat(100),
  }));
  const paths: string[] = [];
  for (const user of users) {
    paths.push((await spaceOf(user)).path);
    succeeded(await user.post(`${paths.at(-1)}/batch`, { set }));
  }
  const inSpaces = (templates: string[]): string[] =>
    templates.map((text, index) => text.replace('/api', paths[index]));
  const results = await interleave({
    read: wrk(product.address, reads(users), KEYS),
    'read in a space': wrk(product.address, inSpaces(reads(users)), KEYS),
    write: wrk(product.address, writes(users), KEYS),
    'write in a space': wrk(product.address, inSpaces(writes(users)), KEYS),
  });
  for (const work of ['read', 'write'])
    ratio(
      `${work} in a space against one's own`,
      results[`${work} in a space`].rate / results[work].rate,
    );
}

/** From a write's start until every member's long poll has brought it. The writer is one of the 100. */
async function timeArrival(product: Product, count: number): Promise<number> {
  const members = await makeAccounts(product, count, 0);
  const space = await spaceOf(members[0]);
  for (const member of members.slice(1)) await space.add(member);
  const link = await startSlowLink(Number(new URL(product.address).port), ROUND_TRIP_MS);
  const afar = members.map((member) =>
    member.copy({ ...product, address: `http://127.0.0.1:${link.port}` }),
  );
  const poll = async (
    member: Device,
    last = { cursor: '', spacesCursor: 'all' },
  ): Promise<typeof last> =>
    succeeded(
      await member.get(
        `/api/changes/keys?wait=20&changes=true&since=${last.cursor}&spaces=${last.spacesCursor}`,
      ),
    );

  let answers = await Promise.all(afar.map((member) => poll(member)));
  const times: number[] = [];
  for (let n = 0; n < 20; n++) {
    const held = Promise.all(afar.map((member, index) => poll(member, answers[index])));
    await sleep(3 * ROUND_TRIP_MS);
    const start = performance.now();
    const writing = space.write(afar[0], 'key', `${n}`);
    answers = await held;
    times.push(performance.now() - start);
    await writing;
  }
  link.close();
  return median(times);
}

async function countIdleRequests(product: Product, count: number): Promise<number> {
  const [user] = await makeAccounts(product, 1, 0);
  let requests = 0;
  const client = createClient({
    baseUrl: product.address,
    fetch(url, init) {
      requests++;
      const headers = new Headers(init.headers);
      headers.set('Cookie', `passkv_session=${user.cookie}`);
      return fetch(url, { ...init, headers });
    },
  });
  const ids: (string | undefined)[] = [undefined];
  while (ids.length <= count) ids.push((await spaceOf(user)).id);
  const stores = ids.map((space) => createStore(client, { space }));
  const unsubscribe = client.spaces.subscribe(() => undefined);
  await Promise.all(stores.map((store) => store.synced()));
  await sleep(2000);
  const before = requests;
  await sleep(IDLE_MS);
  unsubscribe();
  await Promise.all(stores.map((store) => store.close()));
  return requests - before;
}

/** From format 4, so the time includes rewriting the file to erase its free space. */
function timeMigration(): void {
  const path = `${newFolder()}/db.sqlite`;
  copyFileSync('test/formats/4.db', path);
  const file = new Sqlite(path);
  file.exec(`with recursive n(i) as (select 1 union all select i + 1 from n where i < 1000000)
    insert into entries select (select min(store) from accounts), 'k' || i, 1, 1, null, zeroblob(100) from n`);
  file.close();
  const migrate = (): number => {
    const start = performance.now();
    execFileSync(process.execPath, ['dist/src/cli.js', 'migrate'], {
      env: { SQLITE_DATABASE_PATH: path },
    });
    return performance.now() - start;
  };
  figure('migrating a million entries', (migrate() - migrate()) / 1000, 's');
}
