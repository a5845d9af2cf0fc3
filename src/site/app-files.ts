// Finds the public files of PASSKV_APP_DIR, and tags them by their content.

import { createHash } from 'node:crypto';
import { createReadStream, type BigIntStats } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { isAbsolute, join, relative, sep } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { systemCode } from '../base/errors.js';
import { SECOND } from '../base/time.js';

const MAX_CACHED_HASHES = 10_000;
/** File systems round their times, so a file this new could change again under the same time. */
const SETTLED_MS = 2 * SECOND;

/** A file that may be served. */
export interface PublicFile {
  /** The path that was asked for, which gives the file its type. */
  name: string;
  /** Where it is once links are followed. */
  realPath: string;
  stats: BigIntStats;
}

/** `root` must have no link in it. A link may lead out of it or to a dot file, so the target counts too. */
export async function findPublicFile(root: string, name: string): Promise<PublicFile | undefined> {
  if (!isPublicName(name)) return undefined;
  try {
    const realPath = await realpath(join(root, name));
    const steps = stepsFrom(root, realPath);
    // Kubernetes keeps a ConfigMap's files in a folder named `..<time>`, and links to them.
    if (steps && steps.length > 1 && /^\.\.\d{4}_/.test(steps[0] ?? '')) steps.shift();
    if (!steps || !isPublic(steps)) return undefined;
    const stats = await stat(realPath, { bigint: true });
    return stats.isFile() ? { name, realPath, stats } : undefined;
  } catch (error) {
    if (/^(ENOENT|ENOTDIR|ENAMETOOLONG|ELOOP|EACCES)$/.test(systemCode(error))) return undefined;
    throw error;
  }
}

/** Whether a requested path may be looked for on disk: it has no `..`, and names no dot file. */
export function isPublicName(name: string): boolean {
  return !name.includes('\0') && isPublic(name.split(/[/\\]/).filter(Boolean));
}

function isPublic(steps: string[]): boolean {
  return steps.every(
    (step, index) => !step.startsWith('.') || (index === 0 && step === '.well-known'),
  );
}

/** The names on the way from the folder to the path, or `undefined` if the path is outside it. */
export function stepsFrom(folder: string, path: string): string[] | undefined {
  const way = relative(folder, path);
  const steps = way.split(sep);
  return steps[0] === '..' || isAbsolute(way) ? undefined : steps;
}

/**
 * Hashes of files' contents. A reproducible build gives a new file the size and modification time
 * of the old one, but no program can set a file's change time, so that tells when to hash again.
 */
export class ContentHashes {
  readonly #byVersion = new Map<string, Promise<string>>();

  /** Rejects if the file has gone or cannot be read. */
  of({ realPath, stats }: PublicFile): Promise<string> {
    if (Math.abs(Date.now() - Number(stats.ctimeMs)) < SETTLED_MS) return hashFile(realPath);
    const version = [realPath, stats.ino, stats.size, stats.mtimeNs, stats.ctimeNs].join();
    let hash = this.#byVersion.get(version);
    if (!hash) {
      if (this.#byVersion.size >= MAX_CACHED_HASHES) this.#byVersion.clear();
      hash = hashFile(realPath);
      this.#byVersion.set(version, hash);
      hash.catch(() => this.#byVersion.delete(version));
    }
    return hash;
  }
}

async function hashFile(path: string): Promise<string> {
  const hash = createHash('sha256');
  await pipeline(createReadStream(path), hash);
  return hash.digest('base64url').slice(0, 22);
}
