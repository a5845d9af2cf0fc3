// The browser's passkey prompt.
//
// Only types come from SimpleWebAuthn. Its `startRegistration` and `startAuthentication` would add a
// quarter to the client's size, and importing even one helper brings code that no bundler can drop.

import type {
  PublicKeyCredentialCreationOptionsJSON,
  PublicKeyCredentialDescriptorJSON,
  PublicKeyCredentialRequestOptionsJSON,
} from '@simplewebauthn/browser';
import { fromBase64url, toBase64url } from './base64url.js';
import { PassKeyValueError } from './passkeyvalue-error.js';
import { throwIfAborted } from './platform/timing.js';

/** What to ask the authenticator for, as `/begin` gives it. */
export type PromptOptions =
  | { mode: 'registration'; creationOptions: PublicKeyCredentialCreationOptionsJSON }
  | {
      mode: 'authentication' | 'reauthentication';
      requestOptions: PublicKeyCredentialRequestOptionsJSON;
    };

const BINARY_FIELDS = [
  'clientDataJSON',
  'attestationObject',
  'authenticatorData',
  'signature',
  'userHandle',
] as const;

type Response = Partial<AuthenticatorAttestationResponse & AuthenticatorAssertionResponse>;

/** What the authenticator has answered. */
export interface PromptResult {
  /** What `/continue` takes. */
  credential: { id: string };
  /** The output of the PRF extension, for the vault. It never leaves the page. */
  prf?: { enabled?: boolean; results?: { first?: unknown } };
  /** The vault reads from its flags whether the user was verified. */
  authenticatorData?: ArrayBuffer;
}

/** Whether this browser has passkeys. */
export function hasWebAuthn(): boolean {
  return typeof globalThis.PublicKeyCredential === 'function';
}

/** Creates a passkey or signs with one. With `prfInput` it also asks for the PRF's output. */
export async function prompt(
  options: PromptOptions,
  request: Pick<CredentialRequestOptions, 'mediation'> & { signal: AbortSignal },
  prfInput?: Uint8Array<ArrayBuffer>,
): Promise<PromptResult> {
  try {
    throwIfAborted(request.signal);
    // Every registration asks for PRF, because a security key that was not asked then can never give
    // output later.
    const extensions = { prf: prfInput ? { eval: { first: prfInput } } : {} };
    const credential = (await (options.mode === 'registration'
      ? navigator.credentials.create({
          ...request,
          publicKey: { ...toCreation(options.creationOptions), extensions },
        })
      : navigator.credentials.get({
          ...request,
          publicKey: { ...toRequest(options.requestOptions), ...(prfInput && { extensions }) },
        }))) as PublicKeyCredential | null;
    if (!credential) throw new Error('The browser gave no credential');
    const given: Response = credential.response;
    return {
      credential: toJson(credential, given),
      prf: credential.getClientExtensionResults().prf,
      authenticatorData: given.authenticatorData ?? given.getAuthenticatorData?.(),
    };
  } catch (cause) {
    throw describePromptError(cause);
  }
}

function toJson(
  { id, type }: PublicKeyCredential,
  given: Response,
): { id: string; type: string; response: object } {
  const binary = BINARY_FIELDS.map(
    (name) => [name, given[name] && toBase64url(given[name])] as const,
  );
  return {
    id,
    type,
    response: { ...Object.fromEntries(binary), transports: given.getTransports?.() },
  };
}

function toCreation(
  json: PublicKeyCredentialCreationOptionsJSON,
): PublicKeyCredentialCreationOptions {
  return {
    ...json,
    challenge: fromBase64url(json.challenge),
    user: { ...json.user, id: fromBase64url(json.user.id) },
    excludeCredentials: json.excludeCredentials?.map(toDescriptor),
  };
}

function toRequest(json: PublicKeyCredentialRequestOptionsJSON): PublicKeyCredentialRequestOptions {
  const allowCredentials = json.allowCredentials?.length
    ? json.allowCredentials.map(toDescriptor)
    : undefined;
  return { ...json, challenge: fromBase64url(json.challenge), allowCredentials };
}

function toDescriptor(json: PublicKeyCredentialDescriptorJSON): PublicKeyCredentialDescriptor {
  return { ...json, id: fromBase64url(json.id) } as PublicKeyCredentialDescriptor;
}

/** Words the failure of a prompt, by the name that WebAuthn gives it. */
export function describePromptError(cause: unknown): PassKeyValueError {
  switch ((cause as Error | undefined)?.name) {
    case 'NotAllowedError':
    case 'AbortError':
      return cancelled(cause);
    case 'InvalidStateError':
      return new PassKeyValueError(
        'already_registered',
        'This device already has a passkey for this account.',
        { cause },
      );
    case 'SecurityError':
      return new PassKeyValueError(
        'not_supported',
        "This server's passkeys do not work at this address.",
        { cause },
      );
    case 'NotSupportedError':
    case 'ConstraintError':
      return notSupported(cause);
    default:
      return new PassKeyValueError(
        'passkey_failed',
        'Your device could not use the passkey. Try again.',
        { cause },
      );
  }
}

/** The error for a prompt that the user or the page has ended. */
export function cancelled(cause?: unknown): PassKeyValueError {
  return new PassKeyValueError(
    'cancelled',
    'The passkey prompt was cancelled or timed out. Nothing changed.',
    { cause },
  );
}

/** The error for a browser that has no passkeys, or that hides them from a page on plain http. */
export function notSupported(cause?: unknown): PassKeyValueError {
  if (globalThis.isSecureContext === false) {
    return new PassKeyValueError('not_supported', 'Passkeys need a secure (https) connection.', {
      hint: 'Serve this page over https, or open it on localhost.',
    });
  }
  const message = 'This browser or device does not support passkeys.';
  return new PassKeyValueError('not_supported', message, { cause });
}
