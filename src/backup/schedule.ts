import { execFile } from 'node:child_process';
import { mkdir, readdir, rm } from 'node:fs/promises';
import { join, parse, resolve } from 'node:path';
import { rootMessage } from '../base/errors.js';
import type { Logger } from '../base/log.js';
import { packagePath } from '../base/package.js';
import { isoTime, MINUTE, SECOND, type Clock } from '../base/time.js';
import type { Reader } from '../db/database.js';
import { createdAt } from '../db/migrate.js';
import { readOnly } from '../db/sqlite/file.js';

const RETRY_MS = 5 * MINUTE;
const SCHEDULED_NAME = /^(\d{4}-\d\d-\d\dT\d\d)(\d\d)(\d\d)Z\.sqlite(\.partial.*)?$/;

const OTHERS_FOUND =
  'The backup folder has backups of another database, or damaged ones, which are left alone. If this database should have their data, as when its volume is not mounted, stop the server now';

interface Plan {
  /** The database's path, and a connection to it. */
  database: string;
  reader: Reader;
  folder: string;
  everyMs: number;
  keep: number;
}

interface BackupFile {
  path: string;
  /** When it was begun, by its name. */
  at: number;
  isWhole: boolean;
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
  /** The folder is looked at again once the clock is outside this period, on either side. */
  #idle = { from: 0, until: 0 };
  #running: Promise<void> | undefined;

  constructor(plan: Plan, now: Clock, log: Logger) {
    this.#plan = { ...plan, database: resolve(plan.database), folder: resolve(plan.folder) };
    this.#prefix = `${parse(plan.database).name}.auto-`;
    this.#now = now;
    this.#log = log;
    this.#timer = setInterval(() => {
      if (now() >= this.#idle.until || now() < this.#idle.from)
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
      const own = await this.#ownBackups();
      // One that a wrong clock dated in the future must neither delay the next nor outlast the others.
      const [past, future] = [own.filter(({ at }) => at <= now), own.filter(({ at }) => at > now)];
      if (future[0])
        this.#log.warn(
          { file: future[0].path },
          'A backup is dated in the future. Check the clock',
        );
      this.lastGoodAt = past[0]?.at ?? 0;
      this.#idle = { from: now, until: this.lastGoodAt + everyMs };
      if (now < this.#idle.until) return;

      const file = join(folder, `${this.#prefix}${isoTime(now).replaceAll(':', '')}.sqlite`);
      await this.#copyTo(file);
      [this.lastGoodAt, this.#idle.until] = [now, now + everyMs];
      this.#log.info({ file }, 'Made a backup');
      for (const { path } of [...past, ...future].slice(keep - 1)) await rm(path, { force: true });
    } catch (error) {
      await this.#removeUnfinished().catch(() => undefined);
      if (this.#stopping.signal.aborted) return;
      this.failures++;
      this.#idle = { from: now, until: now + Math.min(everyMs, RETRY_MS) };
      this.#log.error({ cause: rootMessage(error) }, 'The backup failed');
    }
  }

  async #removeUnfinished(): Promise<void> {
    for (const { path, isWhole } of await this.#files())
      if (!isWhole) await rm(path, { force: true });
  }

  /** The backups that were made of this very database, newest first. It reports any others. */
  async #ownBackups(): Promise<BackupFile[]> {
    const ours = await createdAt(this.#plan.reader);
    const [own, others]: [BackupFile[], BackupFile[]] = [[], []];
    for (const file of await this.#files()) {
      const theirs = await readOnly(file.path, createdAt).catch(() => undefined);
      (theirs === ours ? own : others).push(file);
    }
    if (others[0]) this.#log.error({ count: others.length, newest: others[0].path }, OTHERS_FOUND);
    return own;
  }

  /** The files that are named as scheduled backups, newest first, with those that were cut short. */
  async #files(): Promise<BackupFile[]> {
    const { folder } = this.#plan;
    const names = (await readdir(folder)).filter((name) => name.startsWith(this.#prefix));
    return names
      .sort()
      .reverse()
      .flatMap((name) => {
        const [, hour, minute, second, partial] =
          SCHEDULED_NAME.exec(name.slice(this.#prefix.length)) ?? [];
        const at = Date.parse(`${hour}:${minute}:${second}Z`);
        return hour ? { path: join(folder, name), at, isWhole: !partial } : [];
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
