import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { z } from 'zod';

// Resolving our own name works from the sources, from dist/ and from node_modules alike.
const manifest = createRequire(import.meta.url).resolve('passkeyvalue/package.json');

/** The path of a file in this package, wherever that is installed. */
export function packagePath(...segments: string[]): string {
  return join(dirname(manifest), ...segments);
}

/** The package's version. */
export const VERSION: string = z
  .object({ version: z.string() })
  .parse(JSON.parse(readFileSync(manifest, 'utf8'))).version;
