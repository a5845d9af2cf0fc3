import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { succeeded } from '../test/support/device.js';
import { createDatabase, findPostgres, sqlOn, startCluster } from '../test/support/postgres.js';
import { builds, nameIn, worksOfEachBuild } from './builds.js';
import { longestDuring } from './closed-loop.js';
import { startBareKoa } from './peers.js';
import { LOAD_CORE, newFolder, pinSelf, SERVER_CORE, stopAll } from './processes.js';
import { makeAccounts, reads, startProduct, writes, type Product } from './product.js';
import { figure, interleave, median, ratio } from './report.js';
import { slowSyncs } from './slow-disk.js';
import { CONNECTIONS, SECONDS, wrk, type Work } from './wrk.js';

const KEYS = 1000;
const IMPORTED_KEYS = 100_000;

const UPSERT = `\\set key random(1, ${KEYS})
insert into plain values (:client_id, :key, repeat('x', 100))
  on conflict (account, key) do update set value = excluded.value;`;

export async function postgres(): Promise<void> {
  await withCluster({}, async (url) => {
    const ours = await worksOfEachBuild(async (build) => {
      const settings = { DATABASE_URL: await createDatabase(url) };
      const servers = [
        await startProduct(settings, { build }),
        await startProduct(settings, { build, core: LOAD_CORE }),
      ];
      const users = await makeAccounts(servers[0], CONNECTIONS, KEYS);
      return {
        'read, one server': across(servers.slice(0, 1), reads(users)),
        'read, two servers': across(servers, reads(users)),
        'write, one server': across(servers.slice(0, 1), writes(users)),
        'write, two servers': across(servers, writes(users)),
      };
    });
    const results = await interleave({
      ...ours,
      pgbench: await pgbench(url),
      ...(await startBareKoa()),
    });
    ratio('reads against bare Koa', results['read, one server'].rate / results['bare Koa'].rate);
    ratio('writes against pgbench', results['write, one server'].rate / results.pgbench.rate);
  });
}

export async function postgresSlowCommit(): Promise<void> {
  await withCluster(slowSyncs(40), async (url) => {
    const works = await worksOfEachBuild(async (build) => {
      const server = await startProduct({ DATABASE_URL: await createDatabase(url) }, { build });
      const users = await makeAccounts(server, CONNECTIONS, 0);
      return { 'write, with commits of 40 ms': wrk(server.address, writes(users), KEYS) };
    });
    await interleave(works);
  });
}

export async function withCluster(
  env: object,
  work: (url: string) => Promise<void>,
): Promise<void> {
  // The database inherits both cores, and the environment.
  pinSelf(`${SERVER_CORE},${LOAD_CORE}`);
  Object.assign(process.env, env);
  const cluster = await startCluster();
  for (const name of Object.keys(env)) delete process.env[name];
  pinSelf(`${LOAD_CORE}`);
  try {
    await work(cluster.url);
  } finally {
    await stopAll();
    await cluster.remove();
  }
}

/** One prepared upsert a transaction, with nothing of ours in the way. */
async function pgbench(serverUrl: string): Promise<Work> {
  const [url, script] = [await createDatabase(serverUrl), `${newFolder()}/upsert.sql`];
  await sqlOn(
    url,
    'create table plain (account int, key int, value text, primary key (account, key))',
  );
  writeFileSync(script, UPSERT);
  const options = ['-n', '-Mprepared', `-c${CONNECTIONS}`, `-T${SECONDS}`, `-f${script}`, url];
  return async () => {
    const { stdout } = await promisify(execFile)(`${findPostgres()}/pgbench`, options);
    return { rate: Number(/tps = ([\d.]+)/.exec(stdout)[1]), p99: NaN };
  };
}

/** Each server gets its share of the connections and of the accounts. */
function across(servers: Product[], templates: string[]): Work {
  const works = servers.map(({ address }, index) =>
    wrk(
      address,
      templates.filter((_, n) => n % servers.length === index),
      KEYS,
      CONNECTIONS / servers.length,
    ),
  );
  return async () => {
    const samples = await Promise.all(works.map((work) => work()));
    return {
      rate: samples.reduce((sum, { rate }) => sum + rate, 0),
      p99: Math.max(...samples.map(({ p99 }) => p99)),
    };
  };
}

/** How long another account's slowest write takes, alone and while one account imports. */
export async function postgresImport(): Promise<void> {
  const items = Array.from({ length: IMPORTED_KEYS }, (_, n) => ({
    key: `key ${n}`,
    value: 'x'.repeat(100),
  }));
  const file = Buffer.from(JSON.stringify({ items }));
  await withCluster({}, async (url) => {
    for (const build of builds) {
      const settings = { DATABASE_URL: await createDatabase(url), MAX_KEYS: IMPORTED_KEYS };
      const [other, ...importers] = await makeAccounts(
        await startProduct(settings, { build }),
        6,
        0,
      );
      const write = (): Promise<unknown> => other.write('key', `${performance.now()}`);
      const [alone, beside]: number[][] = [[], []];
      for (const importer of importers) {
        beside.push(await longestDuring(importer.post('/api/import', file).then(succeeded), write));
        alone.push(await longestDuring(sleep(3000), write));
      }
      figure(nameIn(build, 'slowest write alone'), median(alone), 'ms');
      figure(nameIn(build, 'slowest write beside an import of 100,000 keys'), median(beside), 'ms');
    }
  });
}
