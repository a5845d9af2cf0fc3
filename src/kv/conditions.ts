import type { IncomingHttpHeaders } from 'node:http';
import { matchesTags, type Check, type Tags } from './write/request.js';

const CODING = /(?:--?|[;+])(?:gzip|br|brotli|zstd|deflate|df)\b/gi;

/** A revision as an `ETag`. */
export function entityTag(revision: number): string {
  return `"${revision}"`;
}

/** Whether an `If-Match` or `If-None-Match` header names this revision. */
export function matchesRevision(header: string, revision: number): boolean {
  return matchesTags(parseTags(header), revision);
}

/** The check that a request's `If-Match` and `If-None-Match` headers make, if it has either. */
export function conditionsOn(key: string, headers: IncomingHttpHeaders): Check[] {
  const [match, noneMatch] = [headers['if-match'], headers['if-none-match']].map((header) =>
    header === undefined ? undefined : parseTags(header),
  );
  return match || noneMatch ? [{ key, match, noneMatch }] : [];
}

/** A proxy that compresses an answer weakens its ETag, or adds the coding's name to it. */
function parseTags(header: string): Tags {
  return header.split(',').map((tag) =>
    tag
      .trim()
      .replace(CODING, '')
      .replace(/^(?:W\/)?"(\d+)"$/, '$1'),
  );
}
