import { withFirstHost } from './url.js';

/** Names the database without its user, password or parameters. */
export function postgresLabel(url: string): string {
  const parsed = URL.parse(withFirstHost(url));
  // After a stray @, what looks like the host may be part of a password.
  return parsed && !`${parsed.pathname}${parsed.search}${parsed.hash}`.includes('@')
    ? `The PostgreSQL database ${parsed.host}${parsed.pathname}`
    : 'The PostgreSQL database';
}
