// For the API's description. A client generated from these fits the browser's parse…FromJSON.

import { z } from 'zod';

const type = z.literal('public-key');
const requirement = z.enum(['discouraged', 'preferred', 'required']);
const descriptors = z.array(
  z.object({ type, id: z.base64url(), transports: z.array(z.string()).optional() }),
);
const common = { challenge: z.base64url(), timeout: z.int().describe('In milliseconds.') };

/** WebAuthn's options for making a passkey. */
export const creationOptionsJson = z
  .object({
    ...common,
    rp: z.object({ id: z.string(), name: z.string() }),
    user: z.object({ id: z.base64url(), name: z.string(), displayName: z.string() }),
    pubKeyCredParams: z.array(z.object({ type, alg: z.int() })),
    attestation: z.literal('none'),
    excludeCredentials: descriptors,
    authenticatorSelection: z.object({
      residentKey: requirement,
      requireResidentKey: z.boolean(),
      userVerification: requirement,
    }),
    extensions: z
      .object({ credProps: z.boolean().optional(), prf: z.object({}).optional() })
      .optional(),
    hints: z.array(z.string()).optional(),
  })
  .meta({ id: 'PublicKeyCredentialCreationOptionsJSON' });

/** WebAuthn's options for using a passkey. */
export const requestOptionsJson = z
  .object({
    ...common,
    rpId: z.string(),
    allowCredentials: descriptors,
    userVerification: requirement,
  })
  .meta({ id: 'PublicKeyCredentialRequestOptionsJSON' });
