import type { Authenticator } from './authenticator.js';
import type { PassKeyValueError } from './passkeyvalue-error.js';
import type { AppStorage } from './platform/app-storage.js';

/** One of an account's passkeys. Its times are ISO 8601 in UTC, as all times here are. */
export interface Passkey {
  /** WebAuthn's credential id, in base64url. */
  id: string;
  /** What its owner calls it. */
  name: string;
  /** When it was registered. */
  createdAt: string;
  /** When it was last used, or else when it was registered. */
  lastUsedAt: string;
  /** Whether a password manager keeps a copy. */
  backedUp: boolean;
  /** Whether this session signed in with it. */
  current: boolean;
  /** The password manager or security key that it says it is in, if that is a known one. */
  provider: string | null;
  /**
   * WebAuthn's user handle, in base64url. It is empty for an imported passkey until its first use.
   */
  userHandle: string;
}

/** An account with its passkeys, as a sign-in returns it. */
export interface User {
  /** The account's id, a UUID. */
  userID: string;
  /** The account's name. Names need not be unique. */
  accountName: string;
  /** The ids of the accounts that this one absorbed, newest first. */
  mergedFrom: string[];
  /** The domain that the passkeys are bound to. */
  rpID: string;
  /** Oldest first. */
  passkeys: Passkey[];
}

/** The account that is left after an account merge. */
export interface MergedUser extends User {
  /** Keys that both accounts held with different values, and where the other's value went. */
  conflicts: { key: string; savedAs: string }[];
}

/** A passkey's name, of 1 to 100 characters, or a request that the server choose one. */
export type PasskeyName =
  | string
  | {
      /** Whether the server names the passkey after its provider or device. */
      autoName: boolean;
    };

/**
 * Whose id and name an account merge keeps: the signed-in account's, or that of the passkey shown.
 */
export type MergeMode = 'keepCurrentUser' | 'keepProvidedUser';

/** What a member may do in a space: a `viewer` reads, an `editor` also writes, and an `owner` also manages it. */
export type Role = 'viewer' | 'editor' | 'owner';

/** An entry as the server holds it. */
export interface Item {
  /** Trimmed, and normalised to NFC. */
  key: string;
  /** The text exactly as it was written. */
  value: string;
  /** The revision at which this entry last changed. Pass it as `ifRevision`. */
  revision: number;
  /** When it last changed. */
  updatedAt: string;
  /** When it expires, or `null` if it never does. */
  expiresAt: string | null;
  /** In a space, the `userID` of the account that last changed it. */
  updatedBy?: string;
}

/** The options of `createClient`. */
export interface ClientOptions {
  /** The server's origin and base path, such as `https://keys.example.com` or `/keys`. */
  baseUrl: string;
  /** Replaces the browser's passkey prompts, as with a native passkey library. */
  authenticator?: Authenticator;
  /** Replaces IndexedDB. Stores keep their copy and their unsent edits here. */
  storage?: AppStorage;
  /**
   * Beside `storage`, the place for a vault's keys, such as the Keychain. Without it they stay in
   * memory, and the vault is locked at each launch.
   */
  secureStorage?: AppStorage;
  /**
   * Use this bearer token and no cookie. A token opens only the entry calls, live views and stores.
   */
  token?: string;
  /** Used in place of the global `fetch`. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
  /**
   * Milliseconds that a request may go without any sign of an answer, before it fails with
   * `network`. The default is 20,000.
   */
  timeout?: number;
  /**
   * The account that the page was made for. While any other is signed in, calls fail with
   * `account_mismatch` and views are empty.
   */
  userID?: string;
  /** Called with `true` before the client prompts for fresh proof, and with `false` afterwards. */
  onProving?: (isProving: boolean) => void;
}

/** An account's name, usage and limits. */
export interface Account {
  /** Its id, a UUID. */
  userID: string;
  /** Its name. Names need not be unique. */
  name: string;
  /** When it was created. */
  createdAt: string;
  /** The ids of the accounts that it absorbed, newest first. */
  mergedFrom: string[];
  /** Whether a recovery code opens it. */
  hasRecoveryCode: boolean;
  /** How many entries it holds, and the UTF-8 bytes of their keys and values. */
  usage: { keys: number; bytes: number };
  /** The most that it may hold, and the most bytes in one value. */
  limits: { keys: number; bytes: number; valueBytes: number };
}

/** A sign-in, or a change to the account's passkeys, tokens or sessions. */
export interface ActivityEvent {
  /** What happened, such as `signed_in`. Later releases may add types. */
  type: string;
  /** When it happened. */
  at: string;
  /** The name that the passkey, token, space or account concerned had then. */
  name?: string;
  /** How many sessions were ended. */
  count?: number;
  /** Present if the server's operator did it. */
  by?: 'operator';
}

/** A browser or app that is signed in to the account. */
export interface Session {
  /** Pass it to `sessions.end`. It is no credential. */
  id: string;
  /** Whether it is the session that asked. */
  current: boolean;
  /** The passkey that it signed in with, or `null` if that has been deleted. */
  passkeyID: string | null;
  /** The `User-Agent` header that it signed in with. */
  userAgent: string;
  /** The user agent in a few words, such as "Safari on iOS". */
  device: string;
  /** When it signed in. */
  createdAt: string;
  /** When it was last used, to within an hour. */
  lastSeenAt: string;
}

/** What a new token may do. */
export interface TokenOptions {
  /** What its owner calls it, in 1 to 100 characters. */
  name: string;
  /** `write` includes reading. */
  access: 'read' | 'write';
  /** It sees only the keys that start with this. Without it, it sees all. */
  prefix?: string;
  /** It reaches this space, and not the account's own entries. */
  space?: string;
  /** Seconds until it expires. Without it, it never does. */
  ttl?: number;
  /** It may add entries under `.vault/`, but not change or delete them. The default is `true`. */
  protectVault?: boolean;
}

/** A bearer token that opens the account's entries, without its secret. */
export interface Token {
  /** Pass it to `tokens.delete`. It is no credential. */
  id: string;
  /** What its owner calls it. */
  name: string;
  /** `write` includes reading. */
  access: 'read' | 'write';
  /** It sees only the keys that start with this, or all for `null`. */
  prefix: string | null;
  /** The space that it reaches, or `null` for the account's own entries. */
  space: string | null;
  /** Whether it is kept from changing or deleting the entries under `.vault/`. */
  protectVault: boolean;
  /** Deleting this passkey deletes the token. */
  passkeyID: string | null;
  /** When it was made. */
  createdAt: string;
  /** When it was last used, to within a minute, or `null` if it never was. */
  lastUsedAt: string | null;
  /** When it expires, or `null` if it never does. */
  expiresAt: string | null;
}

/** A link that puts a passkey of this account on another device. It works once. */
export interface EnrollmentLink {
  /** The address to open on the other device. */
  url: string;
  /** The part of `url` after the `#`, for `enrollment.accept`. */
  token: string;
  /** When it stops working. */
  expiresAt: string;
}

/** What an enrollment link would do. */
export interface EnrollmentPreview {
  /**
   * A user makes a `device` link, and the operator the others. A `revoking-recovery` also removes
   * every other passkey, session and token.
   */
  kind: 'device' | 'invitation' | 'recovery' | 'revoking-recovery';
  /** `null` for an invitation, which makes a new account. */
  accountName: string | null;
  /** Set if the account has encrypted data, which the new passkey will not open by itself. */
  hasVault?: true;
}

/** A JWT that tells an app's own back end who is calling. */
export interface Identity {
  /** The JWT. It lasts five minutes, and opens nothing on this server. */
  token: string;
  /** When it stops being valid. */
  expiresAt: string;
}

/** A session that has ended without a sign-out: it was shut out, it expired, or a restore ended it. */
export interface EndedSession {
  /** The id of its account. */
  readonly userID: string;
  /** The account's name, or `null` if this device has never learnt it. */
  readonly name: string | null;
  /** How many unsent edits and set-aside items wait on this device, in all stores, for it to sign in. */
  readonly pending: number;
  /** Whether the server has no record of the account, so that nobody can sign in to it. */
  readonly isLost: boolean;
}

/** What a live view shows at one moment. It never changes once it is made. */
export interface LiveSnapshot {
  /** While `offline`, the items are the last known ones. It is `removed` while the account is not in the view's space. The view keeps trying in every state. */
  readonly status: 'connecting' | 'live' | 'offline' | 'signed_out' | 'removed';
  /** Whose entries these are. */
  readonly userID: string | null;
  /** Sorted by key. An item that has not changed stays the same object. */
  readonly items: readonly Item[];
  /** Why the last attempt to connect failed. */
  readonly error: PassKeyValueError | null;
}

/** A read-only copy of some entries, from `client.live`. */
export interface LiveView {
  /** Calls the listener now and on every change. Returns the function that stops that. */
  subscribe: (listener: (snapshot: LiveSnapshot) => void) => () => void;
  /** The same object until something changes. */
  getSnapshot: () => LiveSnapshot;
  /** The first snapshot, always: what a server renders, and a page hydrates from. */
  getServerSnapshot: () => LiveSnapshot;
}
