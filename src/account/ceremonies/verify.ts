import { verifyAuthenticationResponse, verifyRegistrationResponse } from '@simplewebauthn/server';
import { decodeAttestationObject, isoCBOR } from '@simplewebauthn/server/helpers';
import { ApiError } from '../../base/errors.js';
import type { Settings } from '../../config/settings.js';
import type { PasskeyRow } from '../../db/tables.js';
import { ALGORITHMS, assertUsablePublicKey } from './public-key.js';
import type { Assertion, Attestation, ClientData } from './schemas.js';

const MAX_CREDENTIAL_ID_BYTES = 1023;

/** What an authenticator says of itself at each use. */
export type PasskeyState = Pick<
  PasskeyRow,
  'counter' | 'backup_eligible' | 'backed_up' | 'verifies_user'
>;

/** What a verified registration says about its passkey. */
export type NewCredential = PasskeyState &
  Pick<PasskeyRow, 'id' | 'public_key' | 'aaguid' | 'transports'>;

/** The caller has already matched the challenge in the client data against a stored one. */
export async function verifyAttestation(
  settings: Settings,
  attestation: Attestation,
): Promise<NewCredential> {
  const { id, clientData } = attestation;
  checkClientData(settings, clientData);
  try {
    const { registrationInfo: info } = await verifyRegistrationResponse({
      ...expectations(settings, clientData),
      supportedAlgorithmIDs: ALGORITHMS,
      response: envelope(id, {
        clientDataJSON: clientData.encoded,
        attestationObject: withoutStatement(attestation.attestationObject),
      }),
    });
    if (info?.credential.id !== id)
      throw new Error('The id is not the one in the authenticator data');
    if (Buffer.byteLength(id, 'base64url') > MAX_CREDENTIAL_ID_BYTES)
      throw new Error('The id is too long');
    assertUsablePublicKey(info.credential.publicKey);
    checkUserVerified(settings, info);
    return {
      id,
      public_key: Buffer.from(info.credential.publicKey),
      aaguid: info.aaguid,
      transports: attestation.transports.join(','),
      ...stateOf(info.credential.counter, info),
    };
  } catch (cause) {
    throw notVerified(cause);
  }
}

/** The caller has matched the challenge, and checks the counter under the account's lock. */
export async function verifyAssertion(
  settings: Settings,
  assertion: Assertion,
  passkey: PasskeyRow,
): Promise<PasskeyState> {
  const { id, clientData, authenticatorData, signature } = assertion;
  checkClientData(settings, clientData);
  try {
    const { verified, authenticationInfo: info } = await verifyAuthenticationResponse({
      ...expectations(settings, clientData),
      credential: { id, publicKey: new Uint8Array(passkey.public_key), counter: 0 },
      response: envelope(id, { clientDataJSON: clientData.encoded, authenticatorData, signature }),
    });
    if (!verified) throw new Error('The signature does not match');
    checkUserVerified(settings, info);
    return stateOf(info.newCounter, info);
  } catch (cause) {
    throw notVerified(cause);
  }
}

function checkClientData({ relyingParty }: Settings, clientData: ClientData): void {
  if (!relyingParty.ceremonyOrigins.some((origin) => origin === clientData.origin)) {
    throw new ApiError(
      'verification_failed',
      "The passkey was used from a site or app that is not in this server's RP_ORIGIN, APPLE_APP_IDENTIFIER or ANDROID_APPS.",
    );
  }
  // SimpleWebAuthn lets these pass.
  if (clientData.crossOrigin || clientData.topOrigin) {
    throw new ApiError(
      'verification_failed',
      "A passkey cannot be used inside another site's frame.",
    );
  }
}

function checkUserVerified(settings: Settings, info: { userVerified: boolean }): void {
  if (info.userVerified || settings.USER_VERIFICATION !== 'required') return;
  throw new ApiError(
    'verification_failed',
    'This server requires a PIN, fingerprint or face check, and the device made none. Set one up on the device or security key, or use another.',
  );
}

interface Expectations {
  expectedChallenge: string;
  expectedOrigin: string[];
  expectedRPID: string;
  requireUserVerification: boolean;
}

function expectations(settings: Settings, clientData: ClientData): Expectations {
  return {
    expectedChallenge: clientData.challenge,
    expectedOrigin: settings.relyingParty.ceremonyOrigins,
    expectedRPID: settings.relyingParty.id,
    // Left to `checkUserVerified`, which can tell the user the cause.
    requireUserVerification: false,
  };
}

interface Envelope<Response> {
  id: string;
  rawId: string;
  type: 'public-key';
  clientExtensionResults: object;
  response: Response;
}

function envelope<Response>(id: string, response: Response): Envelope<Response> {
  return { id, rawId: id, type: 'public-key', clientExtensionResults: {}, response };
}

/** We trust no attestation, and checking one could block a user or fetch a URL that it names. */
function withoutStatement(attestationObject: string): string {
  const bytes = new Uint8Array(Buffer.from(attestationObject, 'base64url'));
  const plain = new Map<string, string | Uint8Array | Map<string, never>>([
    ['fmt', 'none'],
    ['attStmt', new Map<string, never>()],
    ['authData', decodeAttestationObject(bytes).get('authData')],
  ]);
  return Buffer.from(isoCBOR.encode(plain)).toString('base64url');
}

function stateOf(
  counter: number,
  flags: { credentialDeviceType: string; credentialBackedUp: boolean; userVerified: boolean },
): PasskeyState {
  return {
    counter,
    backup_eligible: Number(flags.credentialDeviceType === 'multiDevice'),
    backed_up: Number(flags.credentialBackedUp),
    verifies_user: Number(flags.userVerified),
  };
}

function notVerified(cause: unknown): ApiError {
  if (cause instanceof ApiError) return cause;
  return new ApiError('verification_failed', 'The passkey could not be verified. Try again.', {
    cause,
  });
}
