import { z } from 'zod';
import { decodeUtf8 } from '../../base/text.js';
import { bytesField, nameField } from '../../http/fields.js';
import { passkeyList } from '../passkeys/list.js';
import { creationOptionsJson, requestOptionsJson } from './option-schemas.js';

/** The body of `/begin`. */
export const beginRequest = z.object({
  stage: z.enum(['registration', 'authentication', 'reauthentication']),
  isMerging: z.boolean().nullish(),
  passkeyName: nameField.nullish(),
  enrollmentToken: z.string().nullish(),
  recoverySecret: z.string().nullish().describe('What is derived from a recovery code.'),
  revoke: z.boolean().nullish().describe('With `recoverySecret`: whether every other way in ends.'),
});

const enrollment = z
  .object({
    kind: z.enum(['device', 'invitation', 'recovery', 'revoking-recovery']),
    accountName: z.string().nullable(),
    hasVault: z.literal(true).optional().describe('The account has encrypted data.'),
  })
  .describe(
    'What the enrollment link does, and to which account. Show it before the device prompts.',
  );

/** The answer to `/begin`. */
export const beginAnswer = z.object({
  mode: beginRequest.shape.stage,
  creationOptions: creationOptionsJson.optional(),
  requestOptions: requestOptionsJson.optional(),
  enrollment: enrollment.optional(),
  newCookie: z
    .literal(true)
    .optional()
    .describe('The request had no live cookie, so this answer sets one.'),
});

const clientDataContent = z.object({
  challenge: z.string(),
  origin: z.unknown().optional(),
  crossOrigin: z.unknown().optional(),
  topOrigin: z.unknown().optional(),
});

/** Keeps the bytes that were signed beside what they say. */
const clientDataField = bytesField.transform((encoded, ctx) => {
  try {
    const content: unknown = JSON.parse(decodeUtf8(Buffer.from(encoded, 'base64url')) ?? '');
    return { ...clientDataContent.parse(content), encoded };
  } catch {
    ctx.addIssue('must be the base64url of a JSON object with a challenge');
    return z.NEVER;
  }
});

/** Just enough of a `/continue` body to spend its challenge, whatever else is wrong with it. */
export const presentedClientData = z
  .object({ credential: z.object({ response: z.object({ clientDataJSON: clientDataField }) }) })
  .transform((body) => body.credential.response.clientDataJSON);

/** What the browser says about a ceremony, with the signed bytes as `encoded`. */
export type ClientData = z.output<typeof clientDataField>;

/** A device's answer when it has made a passkey. Binary fields are base64url. */
export interface Attestation {
  kind: 'attestation';
  id: string;
  clientData: ClientData;
  attestationObject: string;
  transports: string[];
}

/** A device's answer when it has used a passkey. Binary fields are base64url. */
export interface Assertion {
  kind: 'assertion';
  id: string;
  clientData: ClientData;
  authenticatorData: string;
  signature: string;
  userHandle: string | undefined;
}

const credentialField = z
  .object({
    id: bytesField.refine((id) => id !== '', 'must not be empty'),
    rawId: bytesField.nullish(),
    type: z.literal('public-key').nullish(),
    response: z.object({
      clientDataJSON: clientDataField,
      attestationObject: bytesField.nullish(),
      transports: z.array(z.string()).nullish(),
      authenticatorData: bytesField.nullish(),
      signature: bytesField.nullish(),
      userHandle: bytesField.nullish(),
    }),
  })
  .transform(({ id, rawId, response }, ctx): Attestation | Assertion => {
    const {
      clientDataJSON: clientData,
      attestationObject,
      authenticatorData,
      signature,
    } = response;
    if (rawId && rawId !== id) {
      ctx.addIssue('must have the same bytes in id and rawId');
    } else if (signature && authenticatorData) {
      const userHandle = response.userHandle || undefined;
      return { kind: 'assertion', id, clientData, authenticatorData, signature, userHandle };
    } else if (attestationObject) {
      // Transports are only hints. Unknown ones are kept for later browsers if they look like names.
      const names = (response.transports ?? []).filter((name) => /^[\w-]{1,32}$/.test(name));
      return {
        kind: 'attestation',
        id,
        clientData,
        attestationObject,
        transports: names.slice(0, 16),
      };
    } else {
      ctx.addIssue(
        'needs response.attestationObject, or response.authenticatorData and response.signature',
      );
    }
    return z.NEVER;
  });

const mergeMode = z.enum(['keepCurrentUser', 'keepProvidedUser']);

/** The body of `/continue`. */
export const continueRequest = z.object({
  credential: credentialField,
  passkeyName: nameField.nullish(),
  autoName: z
    .boolean()
    .nullish()
    .describe('Without a passkeyName here, names the passkey after its provider or device.'),
  mergeMode: mergeMode.nullish(),
});

/** The answer to `/continue`. */
export const continueAnswer = passkeyList.extend({
  status: z.enum(['registered', 'authenticated', 'merged', 'verified']),
  conflicts: z.array(z.object({ key: z.string(), savedAs: z.string() })).optional(),
});

/** A parsed `beginRequest`. */
export type BeginRequest = z.output<typeof beginRequest>;
/** What an enrollment link does, and to which account. */
export type Enrollment = z.output<typeof enrollment>;
/** A parsed `continueRequest`. */
export type ContinueRequest = z.output<typeof continueRequest>;
/** A `continueAnswer`. */
export type ContinueAnswer = z.output<typeof continueAnswer>;
/** Whose id and name an account merge keeps. */
export type MergeMode = z.output<typeof mergeMode>;
