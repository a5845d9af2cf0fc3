import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { freePort } from './ports.js';
import { scratchFolder } from './storage.js';

export function findProgram(name) {
  const folders = [...process.env.PATH.split(delimiter), '/usr/sbin'];
  const found = folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
  if (!found) throw new Error(`These tests need ${name}. On Debian: apt-get install ${name}`);
  return found;
}

/** Runs a proxy on loopback, from a configuration that is given its port and folder. */
async function startProxy(name, args, configure) {
  const [port, folder] = [await freePort(), scratchFolder()];
  // Its workers run as another user.
  chmodSync(folder, 0o777);
  const file = join(folder, 'proxy.conf');
  writeFileSync(file, configure(port, folder));
  const child = spawn(findProgram(name), [...args, file], { stdio: 'inherit', detached: true });
  onTestFinished(async () => {
    if (child.kill()) await once(child, 'exit');
  });
  const address = `http://127.0.0.1:${port}`;
  await expect
    .poll(() =>
      fetch(`${address}/healthz`).then(
        ({ ok }) => ok,
        () => false,
      ),
    )
    .toBe(true);
  return address;
}

export async function startNginx(location, http = '') {
  const { address } = await startNginxWith(
    (port) => `${http} server { listen 127.0.0.1:${port}; location / { ${location} } }`,
  );
  return address;
}

/** `configure` is given the port, and returns what goes in the `http` block. */
export async function startNginxWith(configure) {
  let errorLog;
  const address = await startProxy('nginx', ['-e', '/dev/null', '-c'], (port, folder) => {
    errorLog = `${folder}/log`;
    const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
      (kind) => `${kind}_temp_path ${folder}/${kind};`,
    );
    return `daemon off; pid ${folder}/pid; error_log ${errorLog}; events {}
      http { access_log off; ${temporary.join('')} ${configure(port)} }`;
  });
  return { address, errorLog };
}

/** With its default `ProxyPass`, and compression as Debian turns it on. */
export function startApache(target) {
  const modules = ['mpm_event', 'authz_core', 'proxy', 'proxy_http', 'filter', 'deflate'];
  return startProxy('apache2', ['-D', 'FOREGROUND', '-f'], (port, folder) =>
    [
      ...modules.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`),
      `ServerName localhost`,
      `Listen 127.0.0.1:${port}`,
      `DefaultRuntimeDir ${folder}`,
      `PidFile ${folder}/pid`,
      `ErrorLog ${folder}/log`,
      ...(process.getuid() === 0 ? ['User nobody', 'Group nogroup'] : []),
      'AddOutputFilterByType DEFLATE application/json',
      `ProxyPass / ${target}/`,
    ].join('\n'),
  );
}
