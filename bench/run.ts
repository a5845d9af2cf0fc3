import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { addBuild } from './builds.js';
import { fairness } from './fairness.js';
import { feeds, idleFeeds } from './feeds.js';
import { fullAccount } from './full-account.js';
import { postgres, postgresImport, postgresSlowCommit } from './postgres.js';
import { isInstalled, LOAD_CORE, pinSelf, stopAll } from './processes.js';
import { scale } from './scale.js';
import { signIns } from './sign-ins.js';
import { slowDisk } from './slow-disk.js';
import { spaces } from './spaces.js';
import { startUp } from './start-up.js';
import { store } from './store.js';
import { storePeers } from './store-peers.js';
import { swift } from './swift.js';
import { throughput } from './throughput.js';
import { versions } from './versions.js';

const PARTS: Record<string, () => Promise<void>> = {
  throughput,
  'sign-ins': signIns,
  scale,
  spaces,
  versions,
  'slow-disk': slowDisk,
  feeds,
  'idle-feeds': idleFeeds,
  'full-account': fullAccount,
  fairness,
  'start-up': startUp,
  postgres,
  'postgres-slow-commit': postgresSlowCommit,
  'postgres-import': postgresImport,
  store,
  'store-peers': storePeers,
  swift,
};

function refuse(reason: string): never {
  console.error(reason);
  process.exit(1);
}

const { values, positionals } = parseArgs({
  options: { against: { type: 'string', multiple: true, default: [] } },
  allowPositionals: true,
});
const chosen = positionals.length > 0 ? positionals : Object.keys(PARTS);
if (!chosen.every((name) => Object.hasOwn(PARTS, name)))
  refuse(`The parts are: ${Object.keys(PARTS).join(', ')}.`);
if (!isInstalled('wrk') || !isInstalled('taskset') || cpus().length < 2) {
  refuse('The benchmark needs Linux with two cores, and wrk on PATH.');
}

for (const revision of values.against) addBuild(revision);
console.log(`${cpus()[0].model}, ${cpus().length} cores, Node ${process.version}`);
pinSelf(`${LOAD_CORE}`);
for (const name of chosen) {
  console.log(`\n${name}`);
  await PARTS[name]();
  await stopAll();
}
