import { execFile } from 'node:child_process';
import { mkdir, readdir, rm } from 'node:fs/promises';
import { join, parse, resolve } from 'node:path';
import { rootMessage } from '../base/errors.js';
import type { Logger } from '../base/log.js';
import { packagePath } from '../base/package.js';
import { isoTime, MINUTE, SECOND, type Clock } from '../base/time.js';

const RETRY_MS = 5 * MINUTE;
const OWN_FILE = /^(\d{4}-\d\d-\d\dT\d\d)(\d\d)(\d\d)Z\.sqlite(\.partial.*)?$/;

interface Plan {
  database: string;
  folder: string;
  everyMs: number;
  keep: number;
}

/** Makes verified backups while the server runs. The newest file says when the next is due, across restarts. */
export class BackupSchedule {
  /** When the newest good one was begun, or 0. */
  lastGoodAt = 0;
  failures = 0;
  readonly #plan: Plan;
  readonly #prefix: string;
  readonly #now: Clock;
  readonly #log: Logger;
  readonly #timer: NodeJS.Timeout;
  readonly #stopping = new AbortController();
  #dueAt = 0;
  #running: Promise<void> | undefined;

  constructor(plan: Plan, now: Clock, log: Logger) {
    this.#plan = { ...plan, database: resolve(plan.database), folder: resolve(plan.folder) };
    this.#prefix = `${parse(plan.database).name}.auto-`;
    this.#now = now;
    this.#log = log;
    this.#timer = setInterval(() => {
      if (now() >= this.#dueAt)
        this.#running ??= this.#run().finally(() => (this.#running = undefined));
    }, SECOND / 4).unref();
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    this.#stopping.abort();
    await this.#running;
  }

  async #run(): Promise<void> {
    const { folder, everyMs, keep } = this.#plan;
    const now = this.#now();
    try {
      await mkdir(folder, { recursive: true, mode: 0o700 });
      // What a killed server left of a copy may take the room that the next one needs.
      await this.#removeUnfinished();
      const good = (await this.#ownFiles()).filter(({ isWhole }) => isWhole);
      // A backup dated in the future, by a clock that was wrong, must not delay the next one.
      this.lastGoodAt = good.find(({ at }) => at <= now)?.at ?? 0;
      this.#dueAt = this.lastGoodAt + everyMs;
      if (now < this.#dueAt) return;

      const file = join(folder, `${this.#prefix}${isoTime(now).replaceAll(':', '')}.sqlite`);
      await this.#copyTo(file);
      [this.lastGoodAt, this.#dueAt] = [now, now + everyMs];
      this.#log.info({ file }, 'Made a backup');
      for (const old of good.slice(keep - 1)) await rm(join(folder, old.name), { force: true });
    } catch (error) {
      await this.#removeUnfinished().catch(() => undefined);
      if (this.#stopping.signal.aborted) return;
      this.failures++;
      this.#dueAt = now + Math.min(everyMs, RETRY_MS);
      this.#log.error({ cause: rootMessage(error) }, 'The backup failed');
    }
  }

  async #removeUnfinished(): Promise<void> {
    for (const { name, isWhole } of await this.#ownFiles())
      if (!isWhole) await rm(join(this.#plan.folder, name), { force: true });
  }

  /** Newest first, with what an attempt that was cut short has left. */
  async #ownFiles(): Promise<{ name: string; at: number; isWhole: boolean }[]> {
    const names = (await readdir(this.#plan.folder)).filter((name) =>
      name.startsWith(this.#prefix),
    );
    return names
      .sort()
      .reverse()
      .flatMap((name) => {
        const [, hour, minute, second, partial] =
          OWN_FILE.exec(name.slice(this.#prefix.length)) ?? [];
        return hour
          ? { name, at: Date.parse(`${hour}:${minute}:${second}Z`), isWhole: !partial }
          : [];
      });
  }

  #copyTo(file: string): Promise<void> {
    const args = [packagePath('dist/src/backup/process.js'), this.#plan.database, file];
    return new Promise((done, fail) => {
      execFile(
        process.execPath,
        args,
        { signal: this.#stopping.signal },
        (error, _stdout, stderr) =>
          error ? fail(new Error(stderr.trim() || error.message)) : done(),
      );
    });
  }
}
