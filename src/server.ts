import type { DestinationStream } from 'pino';
import { loadIdentityKeys } from './account/identity/keys.js';
import { bindRelyingParty, checkRelyingParty } from './account/passkeys/binding.js';
import { allRoutes, createApp } from './app.js';
import { createLogger } from './base/log.js';
import { SECOND, type Clock } from './base/time.js';
import { createServices, type Services } from './callers/services.js';
import { parseSettings, settingsWarnings, type RawSettings } from './config/settings.js';
import { openDatabase } from './db/open.js';
import { BackupSchedule } from './backup/schedule.js';
import { listen, type Listener } from './http/listener.js';
import type { Route } from './http/route.js';
import { LiveFeeds } from './kv/feed/live.js';
import { startSweeping } from './sweep.js';

/** A server that has started. */
export interface Running {
  /** Where it listens. */
  address: string;
  services: Services;
  routes: Route[];
  feeds: LiveFeeds;
  close: () => Promise<void>;
}

interface Surroundings {
  now?: Clock;
  logTo?: DestinationStream;
  stallMs?: number;
  /** Where requests come from, if not from a port of our own. */
  listener?: Listener;
  openDatabase?: typeof openDatabase;
}

/**
 * Checks the settings, opens the database and starts serving. After a failure nothing is left open.
 */
export async function runServer(
  raw: RawSettings,
  surroundings: Surroundings = {},
): Promise<Running> {
  const { now = Date.now, logTo, stallMs, openDatabase: open = openDatabase } = surroundings;
  const requested = parseSettings(raw);
  const log = createLogger(requested.LOG_LEVEL, logTo);
  const cleanUps: (() => unknown)[] = [];
  let closing: Promise<void> | undefined;
  const closeAll = async (): Promise<void> => {
    for (const cleanUp of cleanUps.toReversed()) await cleanUp();
  };
  const close = (): Promise<void> => (closing ??= closeAll());

  try {
    // Loaded only when used, to keep the default start quick and small.
    const { PASSKV_APP_DIR: folder, METRICS_PORT, HOST: host } = requested;
    const serveApp = folder
      ? (await import('./site/app-folder.js')).createAppServer(folder, requested)
      : undefined;
    const { createMetrics } = METRICS_PORT ? await import('./site/metrics.js') : {};
    if (requested.IDENTITY_KEY_PATH) await loadIdentityKeys(requested);

    const { db, migrated } = await open(requested, { isCommand: false, log, now });
    cleanUps.push(() => db.close());
    if (migrated.length > 0) log.info({ migrated }, 'Migrated the database');
    await checkRelyingParty(db, requested.relyingParty);

    const metricsListener =
      METRICS_PORT && (await listen({ host, port: METRICS_PORT, setting: 'METRICS_PORT' }));
    if (metricsListener) cleanUps.push(metricsListener.close);
    const listener =
      surroundings.listener ??
      (await listen({ host, port: requested.PORT, setting: 'PORT', stallMs }));
    cleanUps.push(listener.close);
    // The default origin has the port in it, which with PORT=0 is only now known.
    const settings = parseSettings({ ...raw, PORT: listener.port ?? requested.PORT });
    for (const warning of settingsWarnings(settings)) log.warn(warning);

    const services = createServices({ db, settings, now, log });
    await services.totals.refresh();
    await bindRelyingParty(db, settings.relyingParty);
    const feeds = new LiveFeeds(services);
    const backups = scheduleBackups(services);
    cleanUps.push(
      () => feeds.close(),
      () => backups?.stop(),
      startSweeping(services),
    );

    const routes = allRoutes(services, feeds);
    const metrics = createMetrics?.(services, feeds, backups);
    if (metrics && metricsListener) metricsListener.serve(metrics.serve);
    const handle = createApp(services, routes, {
      measure: metrics?.measureRequests,
      serveApp,
    }).callback();
    listener.serve((request, response) => void handle(request, response));
    return { address: listener.address, services, routes, feeds, close };
  } catch (error) {
    await close();
    throw error;
  }
}

function scheduleBackups({ db, settings, now, log }: Services): BackupSchedule | undefined {
  if (!settings.SQLITE_BACKUP_DIR) return undefined;
  const plan = {
    database: settings.SQLITE_DATABASE_PATH,
    reader: db,
    folder: settings.SQLITE_BACKUP_DIR,
    everyMs: settings.SQLITE_BACKUP_EVERY_SECONDS * SECOND,
    keep: settings.SQLITE_BACKUP_KEEP,
  };
  return new BackupSchedule(plan, now, log);
}
