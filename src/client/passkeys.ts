import { browserSupportsWebAuthn } from '@simplewebauthn/browser';
import { cancelPrompt, runAutofill, runCeremony } from './ceremonies.js';
import { post } from './ceremony-lock.js';
import { on, PassKeyValueError } from './errors.js';
import type { ClientInternals } from './internals.js';
import type { WithProof } from './proof.js';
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
  /** Whether this browser has passkeys. */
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
   * Ends the session, and erases the stores' copies and the vault's keys on this device. Unsent
   * edits stay, for when that account signs in again. Offline it still erases, and then fails with
   * `network`.
   */
  signOut: () => Promise<void>;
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

/** @internal */
export async function afterDeletion(
  { prf }: ClientInternals,
  before: User,
  after: User,
): Promise<User> {
  await prf?.onPasskeys(after);
  return signalPasskeys(after, before);
}

/** @internal */
export function passkeyMethods(internals: ClientInternals, withProof: WithProof): PasskeyMethods {
  const { transport, session } = internals;
  const enter = async <Answer extends User>(ceremony: Promise<Answer>): Promise<Answer> => {
    const user = await ceremony;
    await session.signedIn(user);
    return signalPasskeys(user);
  };
  const register = async (begin: object, name?: PasskeyName, anyAccount?: true): Promise<User> => {
    // /continue would refuse it only after the device has made the passkey.
    if (typeof name === 'string' && !/^[^\0\p{Cs}]{1,100}$/u.test(name.trim()))
      throw new PassKeyValueError('invalid_request', 'A name must have 1 to 100 characters.');
    const finish = typeof name === 'string' ? { passkeyName: name } : name;
    return runCeremony(internals, {
      begin: { stage: 'registration', ...begin },
      finish,
      anyAccount,
    });
  };
  const pathOf = (id: string): string => `/passkeys/${encodeURIComponent(id)}`;

  return {
    isSupported: browserSupportsWebAuthn,
    signUp: (name, passkeyName) => enter(register({ passkeyName: name }, passkeyName, true)),
    signIn: () =>
      enter(runCeremony(internals, { begin: { stage: 'authentication' }, anyAccount: true })),
    autofill: () => enter(runAutofill(internals)),
    cancel: () => void cancelPrompt(),
    async signOut() {
      const leaving = session.leaving();
      await transport.send('POST', '/logout', { userID: null }).finally(() => leaving);
      await session.signedOut();
    },
    async currentUser() {
      const user = await transport
        .json<User>('GET', '/passkeys', { userID: null })
        .catch(on('unauthenticated', null));
      if (user) await session.noticed(user);
      return user;
    },
    merge: (mergeMode) =>
      withProof(() =>
        enter(
          runCeremony<MergedUser>(internals, {
            begin: { stage: 'authentication', isMerging: true },
            finish: { mergeMode },
          }),
        ),
      ),
    passkeys: {
      add: (name) => withProof(() => register({ isMerging: true }, name)),
      rename: (id, name) => transport.json('PATCH', pathOf(id), { json: { name } }),
      delete: (id) =>
        withProof(async () => {
          const before = await transport.json<User>('GET', '/passkeys');
          return afterDeletion(internals, before, await transport.json('DELETE', pathOf(id)));
        }),
    },
    enrollment: {
      create: () => withProof(() => transport.json('POST', '/api/enrollments')),
      async preview(enrollmentToken) {
        // An invitation needs a name. This ceremony is never finished, so any will do.
        const begin = { stage: 'registration', enrollmentToken, passkeyName: 'Passkey' };
        return (
          await post<{ enrollment: EnrollmentPreview }>(transport, '/begin', {
            json: begin,
            userID: null,
          })
        ).enrollment;
      },
      accept: (enrollmentToken, name, passkeyName) =>
        enter(register({ enrollmentToken, passkeyName: name }, passkeyName, true)),
    },
  };
}
