// Passkey prompts that an app answers itself, as outside a browser.

import type {
  PublicKeyCredentialCreationOptionsJSON,
  PublicKeyCredentialRequestOptionsJSON,
} from '@simplewebauthn/browser';
import { fromBase64url, toBase64url } from './base64url.js';
import { describePromptError, type prompt } from './prompt.js';

/** The one extension that the client asks for. A vault is unlocked with its output. */
interface PrfOption {
  /** WebAuthn's extensions. `first` is the input of the passkey's PRF, in base64url. */
  extensions?: { prf?: { eval?: { first: string } } };
}

/**
 * Shows the system's passkey prompts. Each method takes WebAuthn's options as JSON, and resolves to
 * the credential as JSON. To report that the user declined, reject with an error whose `name` is
 * `NotAllowedError`.
 */
export interface Authenticator {
  /** Makes a new passkey. */
  create(options: PublicKeyCredentialCreationOptionsJSON & PrfOption): Promise<object | null>;
  /** Signs with a passkey. */
  get(options: PublicKeyCredentialRequestOptionsJSON & PrfOption): Promise<object | null>;
}

interface CredentialJson {
  id: string;
  type: string;
  response: { authenticatorData?: string };
  clientExtensionResults?: { prf?: { enabled?: boolean; results?: { first?: unknown } } };
}

/**
 * Makes a replacement for the browser's prompt.
 * @internal
 */
export function promptWith(authenticator: Authenticator): typeof prompt {
  return async (options, _request, prfInput) => {
    const extensions = { prf: prfInput ? { eval: { first: toBase64url(prfInput) } } : {} };
    try {
      const { id, type, response, clientExtensionResults } = (await (options.mode === 'registration'
        ? authenticator.create({ ...options.creationOptions, extensions })
        : authenticator.get({
            ...options.requestOptions,
            ...(prfInput && { extensions }),
          }))) as CredentialJson;
      const { enabled, results } = clientExtensionResults?.prf ?? {};
      const first =
        typeof results?.first === 'string' ? fromBase64url(results.first) : results?.first;
      const { authenticatorData } = response;
      // The extensions' results are left out of the credential, because the PRF's output is secret.
      const credential = { id, type, response };
      return {
        credential,
        prf: { enabled, results: { first } },
        authenticatorData:
          prfInput && authenticatorData ? fromBase64url(authenticatorData).buffer : undefined,
      };
    } catch (cause) {
      throw describePromptError(cause);
    }
  };
}
