// Reads a connection URL as docs/postgresql.md describes it. pg-connection-string does the parsing.
// This adds what psql's users expect of it: host lists, the PGSSL variables and the system's bundle.

import { existsSync } from 'node:fs';
import type pg from 'pg';
import { parseIntoClientConfig } from 'pg-connection-string';
import { OperatorError } from '../../base/errors.js';
import { quote } from '../../base/text.js';

/** All of these check the certificate in full here, which is stricter than in psql. */
const VERIFYING_MODES = ['verify-full', 'verify-ca', 'require', 'prefer', 'allow'];
const MODES = [...VERIFYING_MODES, 'no-verify', 'disable'];
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

/** The parameters that the driver or this server acts on. */
const HONOURED =
  /^(host|port|user|password|options|client_encoding|(fallback_)?application_name|ssl(mode|rootcert|cert|key|negotiation)?|(lock|statement|query|idle_in_transaction_session)_timeout)$/;
/** psql's variables that bear on safety or on the choice of a server. */
const VARIABLES = /^PG(SSL(ROOTCERT|CERT|KEY|CRL)|CHANNELBINDING|REQUIREAUTH|TARGETSESSIONATTRS)$/;
const PARTLY_HONOURED: Record<string, string> = {
  channel_binding: 'is not enforced. sslmode=verify-full protects against the same attack',
  target_session_attrs: 'chooses no host. /readyz answers 503 while the database is read-only',
};
const HOST = String.raw`(?:\[[\da-fA-F:.]+\]|[\w.%-]+)(?::\d+)?`;
const HOST_LIST = new RegExp(String.raw`^(\w+://(?:[^/?#]*@)?${HOST})(?:,${HOST})+(?=[/?]|$)`);

/** A connection URL that has been checked. */
export interface PostgresUrl {
  /** Names the database at the start of a sentence, without its user, password or parameters. */
  label: string;
  parameters: URLSearchParams;
  /** A sentence for each option that is set and will not have the effect that it has in psql. */
  warnings: string[];
  /** Reads the certificates' files, which may have been renewed since the last connection. */
  toConfig: () => pg.ClientConfig;
}

/** Reads the URL and psql's variables, or throws an error that never shows the password. */
export function parsePostgresUrl(given: string): PostgresUrl {
  const text = given.replace(HOST_LIST, '$1');
  // The driver allows an empty host, for a socket.
  const url = URL.parse(text) ?? URL.parse(text.replace('@/', '@localhost/'));
  // A password that was cut short at one of these characters would be taken for the host, and shown.
  if (
    !url ||
    url.hash ||
    /@.*\/|[?&][^=&]*@/.test(url.pathname + url.search.replaceAll(/=[^&]*/g, ''))
  )
    throw new OperatorError(
      'The PostgreSQL URL is not of the form postgres://user:password@host:port/database. In a user or password, write # as %23, / as %2F, ? as %3F, @ as %40 and % as %25.',
    );
  const { host, pathname } = url;
  // Of a parameter that is given twice, the last counts.
  const parameters = new URLSearchParams(Object.fromEntries(url.searchParams));
  chooseTls(parameters);
  const warnings = [
    ...(text === given ? [] : ['The PostgreSQL URL has several hosts, and only the first is used']),
    ...[...parameters.keys()]
      .filter((name) => !HONOURED.test(name))
      .map((name) => `The PostgreSQL URL's ${name} ${PARTLY_HONOURED[name] ?? 'is ignored'}`),
    ...Object.keys(process.env)
      .filter((name) => VARIABLES.test(name) && !parameters.has(name.slice(2).toLowerCase()))
      .map((name) => `${name} is ignored. See docs/postgresql.md`),
  ];
  // The connector sets the timeouts itself, because a pooler refuses them as start-up parameters.
  const used = [...parameters].filter(
    ([name]) => HONOURED.test(name) && !name.endsWith('_timeout'),
  );
  const query = new URLSearchParams(used).toString().replaceAll('%2F', '/');
  return {
    label: `The PostgreSQL database${text.includes('@', text.indexOf('@') + 1) ? '' : ` ${host}${pathname}`}`,
    parameters,
    warnings: warnings.map((warning) => `${warning}.`),
    toConfig: () => parseIntoClientConfig(`${text.split('?', 1)[0]}?${query}`),
  };
}

/** Puts the TLS parameters in terms that the library knows, and that its next version reads alike. */
function chooseTls(parameters: URLSearchParams): void {
  const { env } = process;
  const inUrl =
    parameters.get('sslmode') || parameters.get('ssl')?.replace(/^(true|1)$/, 'require');
  const mode = inUrl || (parameters.get('sslrootcert') && 'verify-full') || env['PGSSLMODE'];
  if (!mode) return;
  const verifies = VERIFYING_MODES.includes(mode);
  if (!MODES.includes(mode) || (!verifies && parameters.get('sslrootcert') === 'system'))
    throw new OperatorError(
      `${inUrl ? "The PostgreSQL URL's sslmode" : 'PGSSLMODE'} is ${quote(mode)}, which checks no certificate. Use sslmode=verify-full, or without sslrootcert one of ${MODES.slice(1).join(', ')}.`,
    );
  parameters.set('sslmode', verifies ? 'verify-full' : mode);
  for (const name of verifies ? ['sslrootcert', 'sslcert', 'sslkey'] : []) {
    const file = parameters.get(name) || env[`PG${name.toUpperCase()}`];
    // With no bundle, as on Windows, Node's own authorities serve.
    const path = file === 'system' ? env['SSL_CERT_FILE'] || SYSTEM_BUNDLES.find(existsSync) : file;
    if (file) parameters.set(name, path ?? '');
  }
}
