import type { RequestListener } from 'node:http';
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import { OUTAGES } from '../base/errors.js';
import { SECOND } from '../base/time.js';
import type { Services } from '../callers/services.js';
import type { BackupSchedule } from '../backup/schedule.js';
import { readTotals } from '../callers/totals.js';
import type { Middleware } from '../http/context.js';
import type { LiveFeeds } from '../kv/feed/live.js';

/** The two ends of the metrics: measuring requests, and serving the figures. */
export interface Metrics {
  measureRequests: Middleware;
  /** For the metrics' own listener. */
  serve: RequestListener;
}

/** Labels hold a route's pattern, and never a path, a key or an account. */
export function createMetrics(
  { db, settings }: Services,
  feeds: LiveFeeds,
  backups: BackupSchedule | undefined,
): Metrics {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  const requests = new Histogram({
    name: 'passkeyvalue_request_duration_seconds',
    help: 'Time from a request to the start of its answer.',
    labelNames: ['method', 'route', 'status'],
    buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5],
    registers: [registry],
  });
  const outages = new Counter({
    name: 'passkeyvalue_unavailable_total',
    help: 'Answers with the status 503.',
    labelNames: ['cause'],
    registers: [registry],
  });
  for (const cause of OUTAGES) outages.inc({ cause }, 0);
  const gauge = (name: string, help: string, read: () => number | Promise<number>): unknown =>
    new Gauge({
      name: `passkeyvalue_${name}`,
      help,
      registers: [registry],
      async collect() {
        this.set(await read());
      },
    });
  // A database that is down must not take the other metrics with it.
  const total = (name: 'accounts' | 'spaces' | 'bytes') => (): Promise<number> =>
    readTotals(db).then(
      (totals) => totals[name],
      () => NaN,
    );
  const { MAX_ACCOUNTS, MAX_TOTAL_BYTES } = settings;

  gauge('live_feeds', 'Open live feeds and held requests.', () => feeds.watchers.count);
  gauge('accounts', 'Accounts.', total('accounts'));
  gauge('spaces', 'Shared spaces.', total('spaces'));
  gauge('stored_bytes', 'Bytes of keys and values in all accounts and spaces.', total('bytes'));
  if (MAX_ACCOUNTS) gauge('max_accounts', 'MAX_ACCOUNTS.', () => MAX_ACCOUNTS);
  if (MAX_TOTAL_BYTES) gauge('max_total_bytes', 'MAX_TOTAL_BYTES.', () => MAX_TOTAL_BYTES);
  if (backups) {
    gauge(
      'backup_last_success_timestamp_seconds',
      'When the newest good backup was made.',
      () => backups.lastGoodAt / SECOND,
    );
    registry.registerMetric(
      new Counter({
        name: 'passkeyvalue_backup_failures_total',
        help: 'Backups that have failed since the server started.',
        registers: [],
        collect() {
          this.reset();
          this.inc(backups.failures);
        },
      }),
    );
  }

  return {
    async measureRequests(ctx, next) {
      const startedAt = performance.now();
      await next();
      const labels = { method: ctx.method, route: ctx.state.route ?? 'none', status: ctx.status };
      requests.observe(labels, (performance.now() - startedAt) / SECOND);
      if (ctx.state.outage) outages.inc({ cause: ctx.state.outage });
    },
    serve(request, response) {
      if (request.url?.split('?', 1)[0] !== '/metrics') {
        response.writeHead(404).end();
        return;
      }
      registry.metrics().then(
        (text) => response.writeHead(200, { 'Content-Type': registry.contentType }).end(text),
        () => response.writeHead(500).end(),
      );
    },
  };
}
