import {
  generateAuthenticationOptions,
  generateRegistrationOptions,
  type AuthenticatorTransportFuture,
  type PublicKeyCredentialCreationOptionsJSON,
  type PublicKeyCredentialRequestOptionsJSON,
} from '@simplewebauthn/server';
import { SECOND } from '../../base/time.js';
import type { Settings } from '../../config/settings.js';
import type { PasskeyRow } from '../../db/tables.js';
import { MAX_PASSKEYS } from '../passkeys/rows.js';
import { ALGORITHMS } from './public-key.js';

/** The handle given to an account's new passkeys. */
export function userHandleFor(accountID: string): Buffer<ArrayBuffer> {
  return Buffer.from(accountID);
}

/** The options with which a device makes a passkey for this account. */
export function creationOptions(
  settings: Settings,
  account: { id: string; name: string },
  existing: PasskeyRow[],
): Promise<PublicKeyCredentialCreationOptionsJSON> {
  return generateRegistrationOptions({
    rpID: settings.relyingParty.id,
    rpName: settings.relyingParty.name,
    userID: userHandleFor(account.id),
    userName: account.name,
    userDisplayName: account.name,
    timeout: settings.CEREMONY_TIMEOUT_SECONDS * SECOND,
    attestationType: 'none',
    // A security key that was not asked when it made a passkey can never open a vault with it.
    extensions: { prf: {} } as object,
    supportedAlgorithmIDs: ALGORITHMS,
    // A device overwrites its passkey for this account unless it finds it listed here.
    excludeCredentials: existing.map(descriptor),
    authenticatorSelection: {
      residentKey: 'required',
      userVerification: settings.USER_VERIFICATION,
    },
  });
}

/** The options with which a device uses one of these passkeys, or any if the list is empty. */
export function requestOptions(
  settings: Settings,
  allowed: PasskeyRow[],
  userVerification = settings.USER_VERIFICATION,
): Promise<PublicKeyCredentialRequestOptionsJSON> {
  return generateAuthenticationOptions({
    rpID: settings.relyingParty.id,
    timeout: settings.CEREMONY_TIMEOUT_SECONDS * SECOND,
    userVerification,
    // An imported account can have more than a browser takes. With no list, it offers them all.
    allowCredentials: allowed.length > MAX_PASSKEYS ? [] : allowed.map(reachableDescriptor),
  });
}

interface Descriptor {
  id: string;
  transports: AuthenticatorTransportFuture[];
}

/** A synced passkey may be on a phone, whatever the device that made it reported. */
function reachableDescriptor(passkey: PasskeyRow): Descriptor {
  const { id, transports } = descriptor(passkey);
  // An empty list already allows every transport.
  if (!passkey.backup_eligible || transports.length === 0) return { id, transports };
  return { id, transports: [...new Set([...transports, 'hybrid' as const])] };
}

function descriptor(passkey: PasskeyRow): Descriptor {
  const transports = passkey.transports.split(',').filter(Boolean);
  return { id: passkey.id, transports: transports as AuthenticatorTransportFuture[] };
}
