import { execFileSync } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { worksOfEachBuild } from './builds.js';
import { makeAccounts, reads, startProduct, writes } from './product.js';
import { interleave, ratio } from './report.js';
import { CONNECTIONS, wrk } from './wrk.js';

const KEYS = 1000;

/** The environment of a program whose every sync takes this much longer. */
export function slowSyncs(ms: number): Record<string, string> {
  // Where PostgreSQL's own user can read it.
  const folder = mkdtempSync(join(tmpdir(), 'passkeyvalue-bench-'));
  process.on('exit', () => rmSync(folder, { recursive: true }));
  chmodSync(folder, 0o755);
  const LD_PRELOAD = join(folder, 'slow-sync.so');
  execFileSync('cc', ['-shared', '-fPIC', '-o', LD_PRELOAD, 'bench/slow-sync.c']);
  return { LD_PRELOAD, SLOW_SYNC_MS: `${ms}` };
}

export async function slowDisk(): Promise<void> {
  const works = await worksOfEachBuild(async (build) => {
    const product = await startProduct(slowSyncs(5), { build });
    const users = await makeAccounts(product, CONNECTIONS, KEYS);
    const read = wrk(product.address, reads(users), KEYS);
    const write = wrk(product.address, writes(users), KEYS, 4);
    return {
      'read alone': read,
      'read beside four writers': async () => (await Promise.all([read(), write()]))[0],
      write: wrk(product.address, writes(users), KEYS),
    };
  });
  const results = await interleave(works);
  ratio(
    'reads beside writers against reads alone',
    results['read beside four writers'].rate / results['read alone'].rate,
  );
}
