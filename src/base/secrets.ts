import { hash, randomBytes } from 'node:crypto';

/** 256 random bits in base64url, for a cookie, a token or a link. */
export function newSecret(): string {
  return randomBytes(32).toString('base64url');
}

/** Secrets hold 256 random bits, so a fast unsalted hash is enough to make a stolen table useless. */
export function hashSecret(secret: string): string {
  return hash('sha256', secret, 'base64url');
}
