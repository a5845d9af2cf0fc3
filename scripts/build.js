import { execSync } from 'node:child_process';
import { chmodSync, rmSync } from 'node:fs';
import { bundles, exampleBundles } from './bundles.js';

const { build } = await import('esbuild').catch(() => {
  console.error('The build needs the development packages. Run: npm ci --include=dev');
  process.exit(1);
});

rmSync('dist', { recursive: true, force: true });
for (const project of ['.', 'src/client', 'src/testing'])
  execSync(`tsc -p ${project} --noCheck`, { stdio: 'inherit' });
chmodSync('dist/src/cli.js', 0o755);
await Promise.all([...bundles, ...exampleBundles].map((bundle) => build(bundle)));
