import { randomUUID } from 'node:crypto';
import { ApiError, unauthenticated } from '../../base/errors.js';
import { hashSecret } from '../../base/secrets.js';
import { findAccount, requireNotBlocked } from '../../callers/account-row.js';
import { storeOf } from '../../callers/space-row.js';
import { requireSignedIn, type SignedIn } from '../../callers/caller.js';
import { requireRecentProof } from '../../callers/proof.js';
import type { Services } from '../../callers/services.js';
import type { IssuedSession, Session } from '../../callers/session.js';
import { hasVault } from '../../kv/vault.js';
import { inspectLink, invalidLink } from '../links/links.js';
import { listPasskeys, requireRoomForPasskey } from '../passkeys/rows.js';
import { requireCode } from '../recovery/codes.js';
import { requireOpenSignUp, requireRoomForAccount } from './admission.js';
import { storeChallenge, type Intent } from './challenges.js';
import { creationOptions, requestOptions } from './options.js';
import type { BeginRequest, Enrollment } from './schemas.js';

interface Plan {
  intent: Intent;
  options: { challenge: string };
  enrollment?: Enrollment;
}

/** Refuses here whatever `/continue` would refuse, before the device makes or overwrites a passkey. */
export async function beginCeremony(
  services: Services,
  session: Session | undefined,
  request: BeginRequest,
): Promise<{ answer: object; issued: IssuedSession | undefined }> {
  const { intent, options, enrollment } = await plan(services, session, request);
  const issued = await storeChallenge(services, session, options.challenge, {
    ...intent,
    passkey_name: request.passkeyName,
  });
  const field = request.stage === 'registration' ? 'creationOptions' : 'requestOptions';
  const newCookie = issued && true;
  return { answer: { mode: request.stage, [field]: options, enrollment, newCookie }, issued };
}

function plan(
  services: Services,
  session: Session | undefined,
  request: BeginRequest,
): Promise<Plan> {
  if (request.stage === 'reauthentication') return planProof(services, requireSignedIn(session));
  if (request.stage === 'registration' && typeof request.enrollmentToken === 'string') {
    return planEnrollment(services, session, request, hashSecret(request.enrollmentToken));
  }
  if (request.stage === 'registration' && typeof request.recoverySecret === 'string') {
    return planRecovery(services, session, hashSecret(request.recoverySecret), !!request.revoke);
  }
  if (request.isMerging) requireRecentProof(services, requireSignedIn(session));
  if (request.stage === 'authentication') return planSignIn(services);
  if (request.isMerging) return planAddedPasskey(services, requireSignedIn(session).accountID);
  requireOpenSignUp(services.settings);
  return planSignUp(services, request);
}

async function planSignIn({ settings }: Services): Promise<Plan> {
  return { intent: { purpose: 'sign-in' }, options: await requestOptions(settings, []) };
}

/** It asks for verification unless that would leave out a passkey that the user probably has at hand. */
async function planProof(
  { db, settings }: Services,
  { accountID, passkeyID }: SignedIn,
): Promise<Plan> {
  const passkeys = await listPasskeys(db, { accountID });
  const atHand = passkeys.filter(({ id }) => id === passkeyID || passkeyID === null);
  const mustVerify = atHand.every(({ verifies_user }) => verifies_user);
  return {
    intent: { purpose: 'reauthenticate', account_id: accountID },
    options: await requestOptions(settings, passkeys, mustVerify ? 'required' : undefined),
  };
}

async function planSignUp(
  { db, settings }: Services,
  { passkeyName }: BeginRequest,
): Promise<Plan> {
  if (!passkeyName) {
    throw new ApiError(
      'invalid_request',
      'A new account needs a name, in the field "passkeyName".',
    );
  }
  await requireRoomForAccount(settings, db);
  const account = { id: randomUUID(), name: passkeyName };
  return {
    intent: { purpose: 'sign-up', account_id: account.id },
    options: await creationOptions(settings, account, []),
  };
}

async function planAddedPasskey({ db, settings }: Services, accountID: string): Promise<Plan> {
  const account = await findAccount(db, { id: accountID });
  if (!account) throw unauthenticated();
  return {
    intent: { purpose: 'add-passkey', account_id: accountID },
    options: await creationOptions(settings, account, await requireRoomForPasskey(db, accountID)),
  };
}

async function planEnrollment(
  services: Services,
  session: Session | undefined,
  request: BeginRequest,
  hash: string,
): Promise<Plan> {
  const { db, now } = services;
  const { kind, account_id: accountID } = await inspectLink(db, { hash, now: now(), session });
  const intent = { purpose: 'enroll', enrollment_hash: hash } as const;
  if (accountID === null) {
    const {
      intent: { account_id },
      options,
    } = await planSignUp(services, request);
    return { intent: { ...intent, account_id }, options, enrollment: { kind, accountName: null } };
  }

  return planPasskeyForHolder(services, { ...intent, account_id: accountID }, kind);
}

async function planRecovery(
  services: Services,
  session: Session | undefined,
  hash: string,
  revoke: boolean,
): Promise<Plan> {
  const { account_id } = await requireCode(services.db, hash, session);
  const intent = {
    purpose: revoke ? 'recover-revoking' : 'recover',
    account_id,
    enrollment_hash: hash,
  } as const;
  return planPasskeyForHolder(services, intent, revoke ? 'revoking-recovery' : 'recovery');
}

/** Plans a new passkey for the holder of an account's link or recovery code. */
async function planPasskeyForHolder(
  { db, settings, now }: Services,
  intent: Intent & { account_id: string },
  kind: Enrollment['kind'],
): Promise<Plan> {
  const { account_id: accountID } = intent;
  const account = await findAccount(db, { id: accountID });
  if (!account) throw invalidLink();
  requireNotBlocked(account);
  // A device refuses to make a passkey if it holds a listed one, so those about to go are not listed.
  const staying = kind === 'revoking-recovery' ? [] : await requireRoomForPasskey(db, accountID);
  return {
    intent,
    options: await creationOptions(settings, account, staying),
    enrollment: {
      kind,
      accountName: account.name,
      hasVault: (await hasVault(db, storeOf(accountID), now())) || undefined,
    },
  };
}
