// psql takes many options that the driver ignores in silence. An operator who sets one expects it
// to hold, so each that does not is named in a warning.

import type { PostgresUrl } from './url.js';

/** The URL parameters that the driver or this server acts on. */
const HONOURED = new Set([
  'host',
  'port',
  'user',
  'password',
  'options',
  'client_encoding',
  'application_name',
  'fallback_application_name',
  'ssl',
  'sslmode',
  'sslrootcert',
  'sslcert',
  'sslkey',
  'sslnegotiation',
  'uselibpqcompat',
  'lock_timeout',
  'statement_timeout',
  'idle_in_transaction_session_timeout',
  'query_timeout',
]);

/** psql's variables that bear on safety or on the choice of a server, with their parameters. */
const VARIABLES: Record<string, string> = {
  PGSSLROOTCERT: 'sslrootcert',
  PGSSLCERT: 'sslcert',
  PGSSLKEY: 'sslkey',
  PGSSLCRL: 'sslcrl',
  PGCHANNELBINDING: 'channel_binding',
  PGREQUIREAUTH: 'require_auth',
  PGTARGETSESSIONATTRS: 'target_session_attrs',
};

const PARTLY_HONOURED: Record<string, string> = {
  channel_binding:
    'is not enforced. With "require", channel binding is used where the server offers it. sslmode=verify-full protects against the same attack',
  target_session_attrs: 'chooses no host. /readyz answers 503 while the database is read-only',
};

const NEEDS_VERIFYING_MODE =
  'is ignored. It must name a file that exists, and sslmode or PGSSLMODE must be verify-full';

/** One sentence for each option that is set and will not have the effect that it has in psql. */
export function optionWarnings(url: PostgresUrl): string[] {
  const warnings = url
    .names()
    .filter((name) => !HONOURED.has(name))
    .map((name) => `The PostgreSQL URL's ${name} ${PARTLY_HONOURED[name] ?? 'is ignored'}.`);
  for (const [variable, name] of Object.entries(VARIABLES)) {
    if (!process.env[variable] || url.get(name)) continue;
    const effect = HONOURED.has(name) ? NEEDS_VERIFYING_MODE : PARTLY_HONOURED[name];
    warnings.push(`${variable} ${effect ?? 'is ignored'}.`);
  }
  return warnings;
}
