import { existsSync } from 'node:fs';
import pg from 'pg';
import { OperatorError, rootMessage, systemCode } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import type { PostgresUrl } from './url.js';

const TLS_FILES = ['sslrootcert', 'sslcert', 'sslkey'];

/** The driver verifies these in full today, and warns that its next version will not. */
const VERIFYING_MODES = ['prefer', 'require', 'verify-ca', 'verify-full'];

const MODES = ['disable', 'allow', 'no-verify', ...VERIFYING_MODES];

/** Debian and Alpine, Red Hat, SUSE, macOS and the BSDs. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

/** PostgreSQL's error code for a client that no line of pg_hba.conf admits. */
export const NO_RULE_FOR_CLIENT = '28000';

/** Whether the operator has said anything about TLS. If so there is no falling back from it. */
export function choosesTls(url: PostgresUrl): boolean {
  return (
    ['ssl', 'sslmode', ...TLS_FILES].some((name) => url.get(name)) ||
    url.get('sslnegotiation') === 'direct' ||
    !['', 'allow'].includes(process.env['PGSSLMODE'] ?? '')
  );
}

/**
 * Refuses a mode that is misspelt, which the driver would take for none. Under a mode that verifies,
 * it adds the files that psql's variables name, which the driver does not read.
 */
export function withTlsVariables(url: PostgresUrl): PostgresUrl {
  const mode = url.get('sslmode') ?? (process.env['PGSSLMODE'] || undefined);
  if (mode === undefined) return url;
  if (!MODES.includes(mode)) {
    throw new OperatorError(
      `${url.get('sslmode') ? "The PostgreSQL URL's sslmode" : 'PGSSLMODE'} is ${quote(mode)}, which is no mode. Use verify-full, or one of ${MODES.slice(0, -1).join(', ')}.`,
    );
  }
  if (!VERIFYING_MODES.includes(mode) || (url.get('ssl') && !url.get('sslmode'))) return url;
  let result = url;
  for (const name of TLS_FILES) {
    const file = process.env[`PG${name.toUpperCase()}`];
    if (url.get(name) || !file || (file !== 'system' && !existsSync(file))) continue;
    result = result.with(name, encodeURIComponent(file).replaceAll('%2F', '/'));
  }
  return result;
}

/** Puts the URL's TLS parameters in terms that the driver knows and will not reinterpret. */
export function spellOutTls(url: PostgresUrl): PostgresUrl {
  const mode = url.get('sslmode');
  const isOverridden = mode !== undefined || TLS_FILES.some((name) => url.get(name));
  // The driver takes any other word for true, and then throws where nothing can catch it.
  if (!isOverridden && !['true', '1', '0', 'no-verify'].includes(url.get('ssl') ?? '1')) {
    throw new OperatorError(
      "The PostgreSQL URL's ssl parameter is not understood. Use sslmode=verify-full or sslmode=disable.",
    );
  }
  const verifies = mode !== undefined && VERIFYING_MODES.includes(mode);
  if (url.get('sslrootcert') !== 'system') {
    return verifies && url.get('uselibpqcompat') !== 'true'
      ? url.with('sslmode', 'verify-full')
      : url;
  }
  if (mode !== undefined && !verifies) {
    throw new OperatorError(
      'The PostgreSQL URL has sslrootcert=system with an sslmode that checks no certificate. Use sslmode=verify-full.',
    );
  }
  // With no bundle, as on Windows, Node's own authorities serve.
  const bundle = process.env['SSL_CERT_FILE'] || SYSTEM_BUNDLES.find((path) => existsSync(path));
  return url.with('sslmode', 'verify-full').with('sslrootcert', bundle && encodeURI(bundle));
}

/** The server offers no TLS, shares no cipher with us, or admits this user only without it. */
export function refusesTls(error: unknown): boolean {
  return error instanceof pg.DatabaseError
    ? systemCode(error) === NO_RULE_FOR_CLIENT
    : /SSL|TLS/.test(rootMessage(error));
}
