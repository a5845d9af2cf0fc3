import {
  createHash,
  createHmac,
  createPublicKey,
  generateKeyPairSync,
  randomBytes,
  sign,
  type JsonWebKey,
  type KeyObject,
  type KeyPairKeyObjectResult,
} from 'node:crypto';
import { isoCBOR } from '@simplewebauthn/server/helpers';

/** The flags of WebAuthn's authenticator data. */
export const FLAG = {
  present: 0x01,
  verified: 0x04,
  eligible: 0x08,
  backedUp: 0x10,
  attested: 0x40,
};
/** The flags of a passkey in a password manager, used with the user verified. */
export const SYNCED = FLAG.present | FLAG.verified | FLAG.eligible | FLAG.backedUp;

type Cbor = Parameters<typeof isoCBOR.encode>[0];

/** A signature algorithm that a passkey can use. */
export interface Algorithm {
  generate: () => KeyPairKeyObjectResult;
  /** The public key under its COSE labels. */
  cose: (jwk: JsonWebKey) => Record<string, Cbor>;
  digest: string | null;
  padding?: object;
}

/** Replaces parts of a passkey's answer, to test that the server refuses a wrong one. */
export interface Twists {
  clientData?: object;
  rpID?: string;
  flags?: number;
  publicKey?: Record<string, Cbor>;
  format?: string;
  statement?: Map<string, Cbor>;
}

/** A credential in the JSON form that `/continue` takes. */
export interface Credential {
  id: string;
  rawId: string;
  type: 'public-key';
  clientExtensionResults: object;
  response: Record<string, string | string[] | undefined>;
}

const sha256 = (data: string): Buffer => createHash('sha256').update(data).digest();
const encode = (data: Uint8Array | string): string => Buffer.from(data).toString('base64url');
/** Decodes base64url. */
export const decode = (text = ''): Uint8Array => new Uint8Array(Buffer.from(text, 'base64url'));

/** Describes an ECDSA algorithm, by its COSE numbers. */
export function ecdsa(algorithm: number, curve: number, bits: number, digest: string): Algorithm {
  return {
    generate: () => generateKeyPairSync('ec', { namedCurve: `P-${bits}` }),
    cose: ({ x, y }) => ({ 1: 2, 3: algorithm, '-1': curve, '-2': decode(x), '-3': decode(y) }),
    digest,
  };
}

/**
 * Exports a copy of the key. Node 20 deadlocks if it collects the job that generated a key while it
 * exports that same key as a JWK, because both take the key's lock.
 */
function toJWK(publicKey: KeyObject): JsonWebKey {
  const copy = createPublicKey(publicKey.export({ type: 'spki', format: 'pem' }));
  return copy.export({ format: 'jwk' });
}

const ES256 = ecdsa(-7, 1, 256, 'sha256');

/** A passkey in software, with real keys and signatures. */
export class Passkey {
  readonly id: string;
  flags: number;
  aaguid: string;
  counter = 0;
  userHandle: string | undefined;
  readonly #algorithm: Algorithm;
  readonly #prfKey = randomBytes(32);
  readonly #keys: KeyPairKeyObjectResult;

  constructor({
    algorithm = ES256,
    id = encode(randomBytes(32)),
    flags = SYNCED,
    aaguid = '0'.repeat(32),
  } = {}) {
    this.id = id;
    this.flags = flags;
    this.aaguid = aaguid;
    this.#algorithm = algorithm;
    this.#keys = algorithm.generate();
  }

  coseKey(twists: Twists = {}): Uint8Array {
    const jwk = toJWK(this.#keys.publicKey);
    const cose = Object.entries({ ...this.#algorithm.cose(jwk), ...twists.publicKey });
    return isoCBOR.encode(new Map(cose.map(([label, value]) => [Number(label), value])));
  }

  create(
    options: { challenge: string; rp: { id?: string }; user: { id: string } },
    origin: string,
    twists: Twists = {},
  ): Credential {
    this.userHandle = options.user.id;
    const id = decode(this.id);
    const authData = Buffer.concat([
      this.#header(options.rp.id, FLAG.attested, twists),
      Buffer.from(this.aaguid.replaceAll('-', ''), 'hex'),
      Buffer.from([id.length >> 8, id.length & 0xff]),
      id,
      this.coseKey(twists),
    ]);
    const attestation = new Map<string, Cbor>([
      ['fmt', twists.format ?? 'none'],
      ['attStmt', twists.statement ?? new Map()],
      ['authData', new Uint8Array(authData)],
    ]);
    return this.#credential({
      clientDataJSON: encode(clientData('webauthn.create', options.challenge, origin, twists)),
      attestationObject: encode(isoCBOR.encode(attestation)),
      transports: ['internal', 'hybrid'],
    });
  }

  get(
    options: { challenge: string; rpId?: string },
    origin: string,
    twists: Twists = {},
  ): Credential {
    const authData = this.#header(options.rpId, 0, twists);
    const json = clientData('webauthn.get', options.challenge, origin, twists);
    const { digest, padding } = this.#algorithm;
    const signature = sign(digest, Buffer.concat([authData, sha256(json)]), {
      key: this.#keys.privateKey,
      ...padding,
    });
    return this.#credential({
      clientDataJSON: encode(json),
      authenticatorData: encode(authData),
      signature: encode(signature),
      userHandle: this.userHandle,
    });
  }

  prf(input: Uint8Array): Buffer {
    return createHmac('sha256', this.#prfKey).update(input).digest();
  }

  #header(rpID: string | undefined, extraFlags: number, twists: Twists): Buffer {
    const header = Buffer.concat([sha256(twists.rpID ?? rpID ?? ''), Buffer.alloc(5)]);
    header[32] = (twists.flags ?? this.flags) | extraFlags;
    header.writeUInt32BE(this.counter, 33);
    return header;
  }

  #credential(response: Credential['response']): Credential {
    return {
      id: this.id,
      rawId: this.id,
      type: 'public-key',
      clientExtensionResults: {},
      response,
    };
  }
}

function clientData(type: string, challenge: string, origin: string, twists: Twists): string {
  return JSON.stringify({ type, challenge, origin, crossOrigin: false, ...twists.clientData });
}
