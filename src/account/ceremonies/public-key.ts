import { createPublicKey, type JsonWebKey } from 'node:crypto';
import { isUint8Array } from 'node:util/types';
import { isoCBOR } from '@simplewebauthn/server/helpers';

const ES256 = -7;
const EDDSA = -8;
const RS256 = -257;

/** The signature algorithms that a passkey may use, by their COSE numbers. */
export const ALGORITHMS = [ES256, EDDSA, RS256];

const MIN_RSA_BITS = 2048;

/** Throws for a key that could never verify a signature, while its owner can still make another. */
export function assertUsablePublicKey(coseKey: Uint8Array<ArrayBuffer>): void {
  const jwk = toJwk(isoCBOR.decodeFirst<Map<number, unknown>>(coseKey));
  const details = createPublicKey({ key: jwk, format: 'jwk' }).asymmetricKeyDetails;
  if (jwk.kty !== 'RSA') return;
  if ((details?.modulusLength ?? 0) < MIN_RSA_BITS || (details?.publicExponent ?? 0n) < 3n) {
    throw new Error('The RSA key is too weak');
  }
}

/** The labels are those of RFC 9053 and RFC 8230: 1 is the key type, 3 the algorithm. */
function toJwk(key: Map<number, unknown>): JsonWebKey {
  const is = (type: number, algorithm: number): boolean =>
    key.get(1) === type && key.get(3) === algorithm;
  const bytes = (label: number): string => {
    const value = key.get(label);
    if (!isUint8Array(value)) throw new Error('The public key is incomplete');
    return Buffer.from(value).toString('base64url');
  };

  if (is(2, ES256) && key.get(-1) === 1)
    return { kty: 'EC', crv: 'P-256', x: bytes(-2), y: bytes(-3) };
  if (is(1, EDDSA) && key.get(-1) === 6) return { kty: 'OKP', crv: 'Ed25519', x: bytes(-2) };
  if (is(3, RS256)) return { kty: 'RSA', n: bytes(-1), e: bytes(-2) };
  throw new Error("The public key's type or curve does not fit its algorithm");
}
