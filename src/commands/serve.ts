import { availableParallelism } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import { SECOND } from '../base/time.js';
import { frontUrl } from '../config/settings.js';
import type { Command } from './command.js';

const EXIT_DEADLINE_MS = 4.5 * SECOND;

/** The `serve` command. */
export const serve: Command = {
  name: 'serve',
  summary: 'Migrate the database and start the server (the default)',
  async run({ raw }) {
    tuneGarbageCollector();
    // Loaded here, so that the other commands start without it.
    const { runServer } = await import('../server.js');
    const { address, services, close } = await runServer(raw);
    const stop = new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));

    const url = frontUrl(services.settings);
    // Said at any LOG_LEVEL: it is how a person finds the server.
    services.log
      .child({}, { level: 'info' })
      .info({ address }, `PassKeyValue is running. Open ${url}`);

    await stop;
    services.log.info('Stopping');
    // Every answered write is on disk, so a database that hangs is not worth waiting for.
    setTimeout(() => {
      if (services.db.dialect === 'postgres') process.exit(0);
      // `exit` would wait for SQLite's writer thread, which is stuck in a call to the disk.
      process.kill(process.pid, 'SIGKILL');
    }, EXIT_DEADLINE_MS).unref();
    await close();
  },
};

/** Only the command does this. A program that embeds the server keeps its own settings. */
function tuneGarbageCollector(): void {
  // Where memory is plentiful, V8 lets garbage grow to three times what is in use.
  setFlagsFromString('--heap-growing-percent=60');
  // Requests that wait for a commit outlive a collection, which V8 takes for a sign that all later
  // ones will live long. It would then allocate them where they are costly to collect.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // On one core, helper threads only take time from the thread that they are helping.
  if (availableParallelism() === 1) setFlagsFromString('--no-parallel-scavenge');
}
