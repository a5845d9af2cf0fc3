import { cancelPrompt, runAutofill, runCeremony, type Ceremony } from './ceremonies.js';
import { postCeremonyStep } from './ceremony-lock.js';
import { fallBackOn } from './errors.js';
import type { ClientInternals } from './internals.js';
import { PassKeyValueError } from './passkeyvalue-error.js';
import { hasWebAuthn } from './prompt.js';
import { eraseDevice, signOut } from './sign-out.js';
import { signalPasskeys } from './signals.js';
import type {
  EnrollmentLink,
  EnrollmentPreview,
  MergedUser,
  MergeMode,
  PasskeyName,
  User,
} from './types.js';

/**
 * Signing in and out, and an account's passkeys.
 *
 * A call that shows a passkey prompt fails with `cancelled` if the user dismisses it, and with
 * `not_supported` where passkeys cannot work. If the server wants recent proof for a call, the
 * client prompts for a passkey and then repeats the call.
 */
export interface PasskeyMethods {
  /** Whether this browser has passkeys, or the client has an `authenticator`. */
  isSupported: () => boolean;
  /**
   * Prompts for a new passkey, creates an account with this name, and signs in. The passkey gets
   * the same name, unless it is given its own. It fails with `cancelled`, `not_supported` or
   * `signup_closed`.
   *
   * Each call makes another account, so offer `signIn` beside it.
   *
   * @example
   * signUpButton.onclick = () => client.signUp(nameField.value);
   */
  signUp: (name: string, passkeyName?: PasskeyName) => Promise<User>;
  /**
   * Prompts for a passkey, and signs in to its account. It fails with `cancelled`, `not_supported`
   * or, for a passkey that the server does not know, `unknown_credential`.
   *
   * @example
   * signInButton.onclick = () => client.signIn();
   */
  signIn: () => Promise<User>;
  /**
   * Signs in when a passkey is picked from an `<input autocomplete="username webauthn">`. It fails
   * with `not_supported` if the browser cannot offer that, and with `cancelled` when another prompt
   * opens.
   */
  autofill: () => Promise<User>;
  /** Ends the open prompt or autofill, which then fails with `cancelled`. */
  cancel: () => void;
  /**
   * Hides the account at once, and erases its copies and its vault's keys on this device. It then
   * sends the open stores' edits, for a few seconds at most, and ends the session. `unsent` counts the
   * edits and set-aside items that are left. They stay encrypted until that account signs in again.
   *
   * Offline it does the same on the device, and then fails with a `network` error that has `unsent`.
   * Any page of this origin ends the session as soon as it can reach the server.
   */
  signOut: () => Promise<{ unsent: number }>;
  /**
   * Signs out, and erases all that this server has on the device, for every account. That includes
   * unsent edits, which are then lost. It works offline, and leaves ending the session for later as
   * `signOut` does. It fails with `storage_failed` if something may be left.
   */
  eraseDevice: () => Promise<void>;
  /**
   * Asks the server who is signed in, and resolves to `null` if nobody is. Later calls are meant
   * for that account.
   */
  currentUser: () => Promise<User | null>;
  /**
   * Prompts for a passkey of another account, and makes the two accounts one, with every passkey
   * and entry of both. It fails with `same_account` or `too_many_passkeys`.
   */
  merge: (mode: MergeMode) => Promise<MergedUser>;
  /** The account's passkeys. Each call resolves to the account with its new list. */
  passkeys: {
    /**
     * Prompts for a new passkey. It fails with `already_registered` if this device has one for the
     * account, and with `too_many_passkeys`.
     */
    add: (name?: PasskeyName) => Promise<User>;
    /** Renames a passkey. It fails with `not_found` for one that is not this account's. */
    rename: (id: string, name: string) => Promise<User>;
    /**
     * Deletes a passkey, with the other sessions that it opened and its tokens. It fails with
     * `last_passkey` for the only one.
     */
    delete: (id: string) => Promise<User>;
  };
  /** Links that put a passkey on a device that has none. A link's token follows its `#`. */
  enrollment: {
    /** Makes a link that lasts ten minutes. It replaces the account's earlier one. */
    create: () => Promise<EnrollmentLink>;
    /**
     * Says what a link would do, without prompting or using it up. It fails with
     * `invalid_enrollment` for one that has expired or been used.
     */
    preview: (token: string) => Promise<EnrollmentPreview>;
    /**
     * Prompts for a new passkey, and signs in. The names are as for `signUp`, and only an
     * invitation needs one. It fails as `preview` does, and with `account_mismatch` if another
     * account is signed in.
     */
    accept: (token: string, name?: string, passkeyName?: PasskeyName) => Promise<User>;
  };
}

/**
 * Tells the vault and the password manager that passkeys have been deleted, and returns `after`.
 * @internal
 */
export async function afterPasskeyDeletion(
  { vault, platform }: ClientInternals,
  after: User,
  deleted: { id: string }[],
): Promise<User> {
  await vault?.onPasskeysChanged(after);
  return signalPasskeys(platform, after, deleted);
}

/** @internal */
export function passkeyMethods(internals: ClientInternals): PasskeyMethods {
  const { api, session, platform, withProof } = internals;
  const signal = <Answer extends User>(user: Answer): Promise<Answer> =>
    signalPasskeys(platform, user);
  const signIn = <Answer extends User>(ceremony: Ceremony): Promise<Answer> =>
    runCeremony<Answer>(internals, { anyAccount: true, ...ceremony, signsIn: true }).then(signal);
  // A second call must not end the session under the first one's last requests.
  let signingOut: ReturnType<typeof signOut> | undefined;
  const pathOf = (id: string): string => `/passkeys/${encodeURIComponent(id)}`;

  return {
    isSupported: () => !!internals.authenticator || hasWebAuthn(),
    async signUp(name, passkeyName) {
      checkName(name);
      return signIn(registration({ passkeyName: name }, passkeyName));
    },
    signIn: () => signIn({ begin: { stage: 'authentication' } }),
    autofill: () => runAutofill(internals).then(signal),
    cancel: () => void cancelPrompt(),
    signOut: () => (signingOut ??= signOut(internals).finally(() => (signingOut = undefined))),
    eraseDevice: () => eraseDevice(internals),
    async currentUser() {
      const user = await api
        .json<User>('GET', '/passkeys', { userID: null })
        .catch(fallBackOn('unauthenticated', null));
      if (user) await session.expect(user.userID);
      return user;
    },
    merge: (mergeMode) =>
      withProof(() =>
        signIn<MergedUser>({
          begin: { stage: 'authentication', isMerging: true },
          finish: { mergeMode },
          anyAccount: false,
        }),
      ),
    passkeys: {
      add: (name) =>
        withProof(() => runCeremony(internals, registration({ isMerging: true }, name))),
      rename: (id, name) => api.json('PATCH', pathOf(id), { json: { name } }),
      delete: (id) =>
        withProof(async () =>
          afterPasskeyDeletion(internals, await api.json('DELETE', pathOf(id)), [{ id }]),
        ),
    },
    enrollment: {
      create: () => withProof(() => api.json('POST', '/api/enrollments')),
      async preview(enrollmentToken) {
        // An invitation needs a name. This ceremony is never finished, so any will do.
        const json = { stage: 'registration', enrollmentToken, passkeyName: 'Passkey' };
        const { enrollment } = await postCeremonyStep<{ enrollment: EnrollmentPreview }>(
          internals,
          '/begin',
          { json, userID: null },
        );
        return enrollment;
      },
      async accept(enrollmentToken, name, passkeyName) {
        if (typeof name === 'string') checkName(name);
        return signIn(registration({ enrollmentToken, passkeyName: name }, passkeyName));
      },
    },
  };
}

/** Describes a ceremony that creates a passkey. */
function registration(begin: object, name: PasskeyName | undefined): Ceremony {
  // The server would refuse a bad name only at /continue, after the device has made the passkey.
  if (typeof name === 'string') checkName(name, "passkey's name");
  const finish = typeof name === 'string' ? { passkeyName: name } : name;
  return { begin: { stage: 'registration', ...begin }, finish };
}

/**
 * Throws unless this is a valid name. The server checks names too, but its error calls an account's
 * name `passkeyName`, after the field that carries it.
 */
function checkName(name: unknown, label = 'name'): void {
  if (typeof name === 'string' && /^[^\0\p{Cs}]{1,100}$/u.test(name.trim())) return;
  throw new PassKeyValueError('invalid_request', `The ${label} must be 1 to 100 characters.`);
}
