import { OperatorError } from '../../base/errors.js';

/** A connection URL, kept as it was written: the driver's decoding depends on its exact text. */
export class PostgresUrl {
  readonly #base: string;
  readonly #pairs: string[];

  constructor(text: string) {
    const [, base = '', query = ''] = /^([^?#]*)\??([^#]*)/.exec(text) ?? [];
    this.#base = base;
    this.#pairs = query.split('&').filter(Boolean);
  }

  get(name: string): string | undefined {
    return new URLSearchParams(this.#pairs.join('&')).getAll(name).at(-1) || undefined;
  }

  /** The names of its parameters. */
  names(): string[] {
    return [...new Set(new URLSearchParams(this.#pairs.join('&')).keys())];
  }

  /** A copy with the parameter replaced, or without it. */
  with(name: string, value: string | undefined): PostgresUrl {
    const pairs = this.#pairs.filter((pair) => !new URLSearchParams(pair).has(name));
    if (value !== undefined) pairs.push(`${name}=${value}`);
    return new PostgresUrl(`${this.#base}?${pairs.join('&')}`);
  }

  toString(): string {
    return this.#pairs.length > 0 ? `${this.#base}?${this.#pairs.join('&')}` : this.#base;
  }
}

const HOST = String.raw`(?:\[[\da-fA-F:.]+\]|[\w.%-]+)(?::\d+)?`;
const HOST_LIST = new RegExp(String.raw`^(\w+://(?:[^/?#]*@)?${HOST})(?:,${HOST})+(?=[/?]|$)`);

/** The URL with only the first of its hosts. psql takes a list of them, and the driver does not. */
export function withFirstHost(text: string): string {
  return text.replace(HOST_LIST, '$1');
}

/** Refuses before connecting, since part of a password would be taken for the host, and shown. */
export function requireWellFormed(text: string): void {
  // The driver allows an empty host, for a socket.
  const url = URL.parse(text) ?? URL.parse(text.replace('@/', '@localhost/'));
  const isWhole =
    url !== null &&
    !url.hash.includes('@') &&
    !/[?&]password=[^&]*#/.test(text) &&
    !/@.*\//.test(url.pathname) &&
    ![...url.searchParams.keys()].some((name) => name.includes('@'));
  if (isWhole) return;
  throw new OperatorError(
    'The PostgreSQL URL is not of the form postgres://user:password@host:port/database. In a user or password, write # as %23, / as %2F, ? as %3F, @ as %40 and % as %25.',
  );
}
