import { builds, nameIn, worksOfEachBuild } from './builds.js';
import { couchDBWorks } from './couchdb.js';
import { startBareKoa, startEtcd, startWebdis } from './peers.js';
import { batches, makeAccounts, reads, startProduct, writes, type Product } from './product.js';
import { ratio, interleave, print, figure } from './report.js';
import { CONNECTIONS, wrk } from './wrk.js';

const KEYS = 1000;

export async function throughput(): Promise<void> {
  const products: Product[] = [];
  const ours = await worksOfEachBuild(async (build) => {
    const product = await startProduct({}, { build });
    products.push(product);
    const users = await makeAccounts(product, CONNECTIONS, KEYS);
    return {
      read: wrk(product.address, reads(users), KEYS),
      write: wrk(product.address, writes(users), KEYS),
      'write, one key an account': wrk(product.address, writes(users), 1),
      'batch of 100': wrk(product.address, batches(users)),
    };
  });
  const results = await interleave({
    ...ours,
    ...(await startBareKoa()),
    ...(await couchDBWorks(KEYS)),
    ...(await startEtcd(KEYS)),
    ...(await startWebdis(KEYS)),
  });
  for (const work of ['read', 'write', 'write, one key an account']) {
    const { rate } = results[work];
    const [etcd, webdis] = [results[`etcd ${work}`], results[`webdis ${work}`]];
    ratio(`${work} against bare Koa`, rate / results['bare Koa'].rate);
    if (etcd) ratio(`${work} against etcd`, rate / etcd.rate);
    if (webdis) print(`${work} against webdis`, `${(rate / webdis.rate).toFixed(2)} ×`);
  }
  for (const work of ['read', 'write', 'batch of 100']) {
    const couchDB = results[`CouchDB ${work}`];
    if (couchDB) ratio(`${work} against CouchDB`, results[work].rate / couchDB.rate);
  }
  ratio(
    'keys in batches against single writes',
    (100 * results['batch of 100'].rate) / results.write.rate,
  );
  for (const [index, build] of builds.entries())
    figure(nameIn(build, 'peak memory'), products[index].peakMemory(), 'MB');
}
