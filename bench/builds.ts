import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Work } from './wrk.js';

/** A built copy of the project. */
export interface Build {
  folder: string;
  /** The short hash of its commit. The working tree has none. */
  commit?: string;
}

export const WORKING_TREE: Build = { folder: resolve('.') };

/** The working tree, and then each commit that it is compared with. */
export const builds: Build[] = [WORKING_TREE];

/** Adds a commit to `builds`. Its build is kept in `bench/builds` for the next run. */
export function addBuild(revision: string): void {
  const commit = execFileSync('git', ['rev-parse', '--short', `${revision}^{commit}`])
    .toString()
    .trim();
  const folder = resolve('bench/builds', commit);
  if (!existsSync(folder)) {
    console.log(`Building ${commit}`);
    const unfinished = `${folder}.partial`;
    rmSync(unfinished, { recursive: true, force: true });
    mkdirSync(unfinished, { recursive: true });
    const input = execFileSync('git', ['archive', commit], { maxBuffer: Infinity });
    execFileSync('tar', ['-x'], { cwd: unfinished, input });
    execFileSync('npm', ['ci', '--include=dev'], { cwd: unfinished });
    renameSync(unfinished, folder);
  }
  builds.push({ folder, commit });
}

/** What the report calls a measurement of this build. */
export function nameIn({ commit }: Build, name: string): string {
  return commit ? `${name} at ${commit}` : name;
}

/** Sets up the same works on every build, ordered so that the runs to be compared are adjacent. */
export async function worksOfEachBuild(
  setUp: (build: Build) => Promise<Record<string, Work>>,
): Promise<Record<string, Work>> {
  const all: Record<string, Work>[] = [];
  for (const build of builds) all.push(await setUp(build));
  return Object.fromEntries(
    Object.keys(all[0]).flatMap((name) =>
      builds.map((build, index) => [nameIn(build, name), all[index][name]]),
    ),
  );
}
