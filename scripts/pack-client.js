// Packs `passkeyvalue-client`: the client, the store, the vault and the documents, without the server. It needs a
// build, and passes its arguments on to `npm pack`.

import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from 'esbuild';
import { errorClassFrom } from './bundles.js';

const BUILT = 'dist/src/client';
/** The path of each export under `BUILT`. */
const EXPORTS = {
  '.': 'index',
  './store': 'store/index',
  './vault': 'vault/index',
  './yjs': 'yjs/index',
};
/** jose has no CommonJS build, so that one is bundled for `require`. */
const DEPENDENCIES = ['@simplewebauthn/browser', 'diff', 'jose'];

const README = `# passkeyvalue-client

The client, the offline store and the vault of PassKeyValue, without its server.

\`\`\`js
import { createClient } from 'passkeyvalue-client';
import { createStore } from 'passkeyvalue-client/store';
import { createVault } from 'passkeyvalue-client/vault';
import { createDocs } from 'passkeyvalue-client/yjs'; // if you have installed yjs
\`\`\`

The manual is in the \`docs\` folder of the package \`passkeyvalue\`, and of its repository.
`;

function manifest() {
  const { version, engines, dependencies, peerDependencies, peerDependenciesMeta } = JSON.parse(
    readFileSync('package.json', 'utf8'),
  );
  const paths = Object.entries(EXPORTS);
  const conditions = paths.map(([name, path]) => [
    name,
    { import: `./esm/${path}.js`, require: `./cjs/${path}.js` },
  ]);
  const subpaths = paths.slice(1).map(([name, path]) => [name.slice(2), [`./cjs/${path}.d.ts`]]);
  return {
    name: 'passkeyvalue-client',
    version,
    description: "PassKeyValue's client, offline store and vault.",
    type: 'module',
    exports: { ...Object.fromEntries(conditions), './package.json': './package.json' },
    // These two are for tools that do not read `exports`.
    main: './cjs/index.js',
    typesVersions: { '*': Object.fromEntries(subpaths) },
    dependencies: Object.fromEntries(DEPENDENCIES.map((name) => [name, dependencies[name]])),
    peerDependencies,
    peerDependenciesMeta,
    engines,
  };
}

/** Writes the CommonJS form, which is what Jest loads unless it is told otherwise. */
async function buildCommonJs(folder) {
  cpSync(BUILT, folder, { recursive: true, filter: (path) => !path.endsWith('.js') });
  for (const [name, path] of Object.entries(EXPORTS))
    await build({
      entryPoints: [`${BUILT}/${path}.js`],
      outfile: join(folder, `${path}.js`),
      bundle: true,
      format: 'cjs',
      target: 'es2022',
      logLevel: 'warning',
      external: [...DEPENDENCIES.filter((dependency) => dependency !== 'jose'), 'yjs'],
      plugins: name === '.' ? [] : [errorClassFrom('../index.js')],
    });
  cpSync('node_modules/jose/LICENSE.md', join(folder, 'vault/jose-LICENSE.md'));
  writeFileSync(join(folder, 'package.json'), '{ "type": "commonjs" }\n');
}

const folder = mkdtempSync(join(tmpdir(), 'passkeyvalue-client-'));
try {
  cpSync(BUILT, join(folder, 'esm'), { recursive: true });
  await buildCommonJs(join(folder, 'cjs'));
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest(), null, 2)}\n`);
  writeFileSync(join(folder, 'README.md'), README);
  const npmPack = [process.env.npm_execpath, 'pack', folder, ...process.argv.slice(2)];
  process.exitCode = spawnSync(process.execPath, npmPack, { stdio: 'inherit' }).status;
} finally {
  rmSync(folder, { recursive: true, force: true });
}
