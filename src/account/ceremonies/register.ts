import {
  createAccount,
  lockAccount,
  requireNotBlocked,
  type LockedAccount,
} from '../../callers/account-row.js';
import { requireSignedIn, writeAs } from '../../callers/caller.js';
import type { Services } from '../../callers/services.js';
import type { Transaction } from '../../db/database.js';
import type { PasskeyRow } from '../../db/tables.js';
import { recordActivity } from '../../callers/activity.js';
import { invalidLink, spendLink } from '../links/links.js';
import { describePasskeys } from '../passkeys/list.js';
import { automaticName } from '../passkeys/names.js';
import { insertPasskey, requireRoomForPasskey } from '../passkeys/rows.js';
import { insertCode, invalidCode, requireCode } from '../recovery/codes.js';
import { revokeAllAccess } from '../revoke.js';
import { requireOpenSignUp, requireRoomForAccount } from './admission.js';
import { ceremonyNotFound } from './challenges.js';
import { userHandleFor } from './options.js';
import { concludeWithSignIn, type Ceremony, type CeremonyResult } from './result.js';
import type { Attestation } from './schemas.js';
import { verifyAttestation } from './verify.js';

interface OfferedPasskey {
  credential: Attestation;
  /** Without one, it is named after its provider or device. */
  name: string | undefined;
}

/** Verifies a new passkey, creates its account and signs in. */
export async function signUp(
  services: Services,
  ceremony: Ceremony,
  offered: OfferedPasskey,
): Promise<CeremonyResult> {
  requireOpenSignUp(services.settings);
  const passkey = await verifiedPasskey(services, ceremony, offered);
  return services.db.write((tx) => signUpWith(services, tx, ceremony, passkey));
}

/**
 * Adds a passkey to the signed-in account. Recent proof was checked at `/begin` and is not checked
 * again, because the device has made the passkey by now.
 */
export async function addPasskey(
  services: Services,
  ceremony: Ceremony,
  offered: OfferedPasskey,
): Promise<CeremonyResult> {
  const caller = requireSignedIn(ceremony.session);
  if (caller.accountID !== ceremony.challenge.account_id) throw ceremonyNotFound();
  const passkey = await verifiedPasskey(services, ceremony, offered);

  return writeAs(services, caller, async (tx, account) => {
    await addToAccount(tx, account, passkey, 'passkey_added');
    return {
      answer: { status: 'registered', ...(await describePasskeys(services.settings, tx, caller)) },
    };
  });
}

/** Uses an enrollment link: adds the passkey to its account, or to a new one, and signs in. */
export async function enroll(
  services: Services,
  ceremony: Ceremony,
  offered: OfferedPasskey,
): Promise<CeremonyResult> {
  const { session, challenge } = ceremony;
  const passkey = await verifiedPasskey(services, ceremony, offered);

  return services.db.write(async (tx) => {
    const account = await lockAccount(tx, { id: passkey.account_id });
    const { kind } = await spendLink(tx, {
      hash: challenge.enrollment_hash ?? '',
      now: services.now(),
      session,
    });
    if (kind === 'invitation') return signUpWith(services, tx, ceremony, passkey);
    if (!account) throw invalidLink();
    requireNotBlocked(account);
    if (kind === 'revoking-recovery') await revokeAllAccess(tx, account, services.now());
    await addToAccount(
      tx,
      account,
      passkey,
      kind === 'device' ? 'passkey_added' : 'account_recovered',
    );
    return concludeWithSignIn(services, tx, ceremony, {
      status: 'registered',
      account,
      passkeyID: passkey.id,
    });
  }, passkey.account_id);
}

/** Uses a recovery code: adds the passkey to its account, and signs in. The code goes on working. */
export async function recover(
  services: Services,
  ceremony: Ceremony,
  offered: OfferedPasskey,
): Promise<CeremonyResult> {
  const { session, challenge } = ceremony;
  const passkey = await verifiedPasskey(services, ceremony, offered);
  const isRevoking = challenge.purpose === 'recover-revoking';

  return services.db.write(async (tx) => {
    const account = await lockAccount(tx, { id: passkey.account_id });
    const code = await requireCode(tx, challenge.enrollment_hash ?? '', session);
    if (account?.id !== code.account_id) throw invalidCode();
    requireNotBlocked(account);
    if (isRevoking) await revokeAllAccess(tx, account, services.now());
    await addToAccount(tx, account, passkey, 'recovery_code_used');
    if (isRevoking) await insertCode(tx, { ...code, passkey_id: passkey.id, is_pending: 0 });
    return concludeWithSignIn(services, tx, ceremony, {
      status: 'registered',
      account,
      passkeyID: passkey.id,
    });
  }, passkey.account_id);
}

async function signUpWith(
  services: Services,
  tx: Transaction,
  ceremony: Ceremony,
  passkey: PasskeyRow,
): Promise<CeremonyResult> {
  await requireRoomForAccount(services.settings, tx, { lock: true });
  const { account_id: id, name, created_at: now } = passkey;
  const account = await createAccount(tx, {
    id,
    name: ceremony.challenge.passkey_name ?? name,
    now,
  });
  await addToAccount(tx, account, passkey, 'signed_up');
  return concludeWithSignIn(services, tx, ceremony, {
    status: 'registered',
    account,
    passkeyID: passkey.id,
  });
}

async function addToAccount(
  tx: Transaction,
  account: LockedAccount,
  passkey: PasskeyRow,
  type: 'signed_up' | 'passkey_added' | 'account_recovered' | 'recovery_code_used',
): Promise<void> {
  await requireRoomForPasskey(tx, account.id);
  await insertPasskey(tx, passkey);
  await recordActivity(tx, account, passkey.created_at, { type, name: passkey.name });
}

async function verifiedPasskey(
  { settings, now }: Services,
  { challenge, userAgent }: Ceremony,
  { credential, name }: OfferedPasskey,
): Promise<PasskeyRow> {
  if (challenge.account_id === null) throw ceremonyNotFound();
  const verified = await verifyAttestation(settings, credential);
  const time = now();
  return {
    ...verified,
    account_id: challenge.account_id,
    user_handle: userHandleFor(challenge.account_id).toString('base64url'),
    name: name ?? automaticName(verified.aaguid, userAgent),
    created_at: time,
    last_used_at: time,
  };
}
