import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../test/support/ports.js';
import { findInstalled, newFolder, startPinned } from './processes.js';
import { fourDigits } from './product.js';
import { CONNECTIONS, template, VALUE, wrk, type Work } from './wrk.js';

const PASSWORD = 'benchmark';

/** A running CouchDB. `addAccount` makes a user with a database of its own, and signs it in. */
export interface CouchDB {
  address: string;
  addAccount: (name: string, docs: object[]) => Promise<{ cookie: string }>;
}

/** Starts one node with one shard for each database, if CouchDB is installed. It syncs each write. */
export async function startCouchDB(): Promise<CouchDB | undefined> {
  const program = findInstalled('couchdb');
  if (!program) return undefined;
  const [port, cwd] = [await freePort(), newFolder()];
  writeFileSync(
    `${cwd}/local.ini`,
    `[couchdb]\nsingle_node = true\ndatabase_dir = ${cwd}\nview_index_dir = ${cwd}\n[cluster]\nq = 1\nn = 1
[chttpd]\nbind_address = 127.0.0.1\nport = ${port}\nenable_cors = true\n[cors]\norigins = *\ncredentials = true
[chttpd_auth]\ntimeout = 86400\n[log]\nlevel = error\n[admins]\nadmin = ${PASSWORD}\n`,
  );
  // With no node name, Erlang opens no port for other nodes. Idle schedulers must not spin on our core.
  writeFileSync(`${cwd}/vm.args`, '+Bd -noinput +sbwt none +sbwtdcpu none +sbwtdio none\n');
  const env = {
    HOME: cwd,
    COUCHDB_ARGS_FILE: `${cwd}/vm.args`,
    COUCHDB_INI_FILES: `etc/default.ini ${cwd}/local.ini`,
  };
  const { address } = await startPinned([program], port, { env, cwd });

  const authorization = `Basic ${btoa(`admin:${PASSWORD}`)}`;
  const send = async (method: string, path: string, body?: object): Promise<Response> => {
    const headers = { authorization, 'content-type': 'application/json' };
    const response = await fetch(address + path, { method, headers, body: JSON.stringify(body) });
    if (!response.ok)
      throw new Error(`CouchDB answered ${response.status}: ${await response.text()}`);
    return response;
  };
  // It makes its own databases just after it starts to listen.
  for (
    let tries = 0;
    tries < 100 && !(await send('GET', '/_users').catch(() => undefined));
    tries++
  )
    await sleep(100);

  return {
    address,
    async addAccount(name, docs) {
      const user = { name, password: PASSWORD };
      await send('PUT', `/_users/org.couchdb.user:${name}`, { ...user, roles: [], type: 'user' });
      await send('PUT', `/${name}`);
      await send('PUT', `/${name}/_security`, { members: { names: [name] } });
      await send('POST', `/${name}/_bulk_docs`, { docs });
      return {
        cookie: (await send('POST', '/_session', user)).headers.get('set-cookie').split(';')[0],
      };
    },
  };
}

/** A write adds a document, because changing one takes its last revision, which wrk cannot know. */
export async function couchDBWorks(keys: number): Promise<Record<string, Work>> {
  const couch = await startCouchDB();
  if (!couch) return {};
  const docs = Array.from({ length: keys }, (_, n) => ({
    _id: fourDigits(n),
    value: 'x'.repeat(100),
  }));
  const accounts: { name: string; cookie: string }[] = [];
  for (let n = 0; n < CONNECTIONS; n++)
    accounts.push({ name: `a${n}`, ...(await couch.addAccount(`a${n}`, docs)) });

  const work = (method: string, path: string, body?: object): Work =>
    wrk(
      couch.address,
      accounts.map(({ name, cookie }) =>
        template(
          method,
          `/${name}${path}`,
          `Cookie: ${cookie}\r\nContent-Type: application/json`,
          body && JSON.stringify(body),
        ),
      ),
      keys,
    );
  return {
    'CouchDB read': work('GET', '/{key}'),
    'CouchDB write': work('POST', '', { value: VALUE }),
    'CouchDB batch of 100': work('POST', '/_bulk_docs', {
      docs: Array(100).fill({ value: VALUE }),
    }),
  };
}
