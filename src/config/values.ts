import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { z } from 'zod';
import type { AndroidApp } from './android-app.js';

type Parser<Value> = z.ZodType<Value, string>;

/** Digits, read as a number in this range. */
export function wholeNumber(min: number, max: number): Parser<number> {
  return z.string().regex(/^\d+$/).transform(Number).pipe(z.number().min(min).max(max));
}

/** One of these words, in any case. */
export function oneOf<const Word extends string>(...words: [Word, ...Word[]]): Parser<Word> {
  return z.string().toLowerCase().pipe(z.enum(words));
}

/** One or more items, separated by commas. Repeats are dropped. */
export function listOf<Value>(item: Parser<Value>): Parser<Value[]> {
  return z
    .string()
    .transform((text) => [...new Set(text.split(',').map((part) => part.trim()))].filter(Boolean))
    .pipe(z.array(item).min(1));
}

const webOrigin: Parser<string> = z
  .string()
  .refine((text) => URL.canParse(text))
  .transform((text) => new URL(text))
  .refine((url) => url.href === `${url.origin}/` && !url.hostname.includes('*'))
  .refine((url) => url.protocol === 'https:' || (url.protocol === 'http:' && isLocal(url.hostname)))
  .transform((url) => url.origin);

/** That of a browser extension or an app's web view, such as `tauri://localhost`. */
const appOrigin: Parser<string> = z
  .string()
  .toLowerCase()
  .regex(/^(?!(https?|wss?|ftp|file):)[a-z][a-z\d+.-]*:\/\/[\w.-]+(:\d+)?\/?$/)
  .transform((text) => text.replace(/\/$/, ''));

/** An origin with no path: a secure web origin, or an app's own. */
export const origin: Parser<string> = z.union([webOrigin, appOrigin]);

/** Whether the origin is http or https. */
export function isWebOrigin(text: string): boolean {
  return /^https?:/.test(text);
}

/** The hosts that browsers treat as secure without TLS. */
function isLocal(host: string): boolean {
  return /(^|\.)localhost$/.test(host) || host === '127.0.0.1' || host === '[::1]';
}

/** Whether the host is an IP address, and not a name. */
export function isAddress(host: string): boolean {
  return host.startsWith('[') || isIP(host) !== 0;
}

/** A domain name, in its ASCII form. */
export const domain: Parser<string> = z
  .string()
  .regex(/^[^\s/:]+$/)
  .transform((text) => domainToASCII(text))
  .refine((name) => name !== '' && !isAddress(name));

/** A URL with PostgreSQL's scheme. The rest of it is checked on connecting. */
export const postgresUrl: Parser<string> = z.string().regex(/^postgres(ql)?:\/\//);

/** An app's id, with or without its team's. */
export const appleApp: Parser<string> = z.string().regex(/^[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+$/);

/** A package's name and its certificate's fingerprint, joined by `=`. */
export const androidApp: Parser<AndroidApp> = z
  .string()
  .regex(/^[A-Za-z]\w*(\.[A-Za-z]\w*)+\s*=\s*[0-9A-Fa-f]{2}(:?[0-9A-Fa-f]{2}){31}$/)
  .transform((text) => {
    const [packageName = '', hex = ''] = text.split(/\s*=\s*/);
    const pairs = hex.toUpperCase().match(/[0-9A-F]{2}/g) ?? [];
    return { packageName, fingerprint: pairs.join(':') };
  });

/** With a slash before and none after, and so empty for the root. */
export const basePath: Parser<string> = z
  .string()
  .regex(/^\/?([\w-]+(\/[\w-]+)*\/?)?$/)
  .transform((path) => `/${path}/`.replaceAll('//', '/').replace(/\/+$/, ''));
