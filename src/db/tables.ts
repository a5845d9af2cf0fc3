// Times are milliseconds since 1970. Flags are 0 or 1. Ids of passkeys and hashes are base64url.

/** Some entries' owner, with the counters that every change of them keeps. Its row is their lock. */
export interface SpaceRow {
  /** An account's own space has the account's id. */
  id: string;
  /** What its entries and deletions refer to it by: see `storeOf`. */
  store: number;
  is_shared: number;
  /** Empty for an account's own. */
  name: string;
  created_at: number;
  revision: number;
  key_count: number;
  byte_count: number;
  deletion_count: number;
  version_count: number;
  /** The sum of its versions' sizes. */
  version_bytes: number;
  /** With `forgotten_key`, the place in the feed of the newest deletion no longer remembered. */
  forgotten_revision: number;
  forgotten_key: string;
  /** The revision that its latest account merge gave it, or 0. */
  merge_revision: number;
  /** The floor that it last jumped to, or the one at its creation. See revision-floor.ts. */
  revision_floor: number;
  /**
   * When its name, members or links last changed. A restore takes those of the later copy. For an
   * account's own space, it is when the account last joined another.
   */
  access_changed_at: number;
  /** The operator's quota for this space, in place of the settings'. */
  max_keys: number | null;
  max_bytes: number | null;
}

/** An account. It is deleted with its own space, and so is every other row of it. */
export interface AccountRow {
  id: string;
  name: string;
  created_at: number;
  /** The ids of the accounts that it absorbed, newest first, separated by commas. */
  merged_from: string;
  blocked: number;
  /** When anything but its sessions or entries last changed. A restore takes the access of the later copy. */
  access_changed_at: number;
  /** The last use of its sessions and tokens that have ended. Those that live have their own. */
  last_seen_at: number;
  /** The `vault_slot` of the recovery code that its user last made. It outlasts that code's passkey. */
  code_vault_slot: string | null;
}

/** What a member may do in a shared space. */
export type Role = 'viewer' | 'editor' | 'owner';

/** An account in a shared space. The row of a former member stays, even after the space is deleted. */
export interface MemberRow {
  space_id: string;
  account_id: string;
  role: Role | 'former';
  joined_at: number;
}

/** A link that lets accounts join a space. Only the hash of its token is stored. */
export interface SpaceLinkRow {
  hash: string;
  id: string;
  space_id: string;
  /** The owner who made it. */
  account_id: string;
  role: Role;
  /** A link that is used up stays until it expires, so that a member can repeat a join. */
  uses_left: number;
  created_at: number;
  expires_at: number;
}

/** A passkey's public key and what its authenticator last said of itself. */
export interface PasskeyRow {
  id: string;
  account_id: string;
  name: string;
  /** Kept with the passkey, which returns it for ever, even after its account is merged away. */
  user_handle: string;
  public_key: Buffer;
  counter: number;
  /** Separated by commas. */
  transports: string;
  aaguid: string;
  backup_eligible: number;
  backed_up: number;
  /** 1 once it has been used with a PIN, a fingerprint or a face. */
  verifies_user: number;
  created_at: number;
  last_used_at: number;
}

/** A cookie's session. Only the hash of the cookie is stored. */
export interface SessionRow {
  hash: string;
  /** The name under which the account's owner sees it. */
  id: string;
  /** Null for a visitor, whose session only holds challenges. */
  account_id: string | null;
  passkey_id: string | null;
  user_agent: string;
  created_at: number;
  last_seen_at: number;
  proved_at: number;
  /** The passkey that gave the proof. Null once that is deleted, which ends the proof. */
  proved_by: string | null;
  /** The `Path` that its cookie was last sent with. */
  cookie_path: string;
  expires_at: number;
}

/** A ceremony that has begun and not yet been continued. */
export interface ChallengeRow {
  session_hash: string;
  challenge: string;
  /** Counts up within a session. */
  position: number;
  purpose:
    | 'sign-up'
    | 'add-passkey'
    | 'enroll'
    | 'recover'
    | 'recover-revoking'
    | 'sign-in'
    | 'reauthenticate';
  /** The account concerned, which for a sign-up does not exist yet. */
  account_id: string | null;
  passkey_name: string | null;
  /** The hash of the link or the recovery code. */
  enrollment_hash: string | null;
  expires_at: number;
}

/** A bearer token. Only the hash of its secret is stored. */
export interface TokenRow {
  hash: string;
  id: string;
  account_id: string;
  passkey_id: string | null;
  name: string;
  access: 'read' | 'write';
  /** The shared space that it reaches, in place of the account's own. */
  space_id: string | null;
  /** Empty for every key. */
  prefix: string;
  /** 1 if the token may not change or delete the vault's entries. */
  protect_vault: number;
  created_at: number;
  last_used_at: number | null;
  expires_at: number | null;
}

/** An enrollment link. Only the hash of its token is stored. */
export interface EnrollmentRow {
  hash: string;
  kind: 'device' | 'invitation' | 'recovery' | 'revoking-recovery';
  /** Null for an invitation. */
  account_id: string | null;
  /** Null for the operator's links. */
  session_hash: string | null;
  expires_at: number;
}

/** A recovery code of an account. `hash` is that of the secret which a device derives from the code. */
export interface RecoveryCodeRow {
  hash: string;
  account_id: string;
  /** The passkey that it was made under, whose deletion ends it. */
  passkey_id: string | null;
  /** If the code is the vault's too, the key of one of its slots. */
  vault_slot: string | null;
  /** 1 while the vault is still taking it up. It works, but has not replaced the earlier codes. */
  is_pending: number;
  created_at: number;
}

/** One event of an account's activity. */
export interface ActivityRow {
  account_id: string;
  position: number;
  at: number;
  /** JSON. */
  event: string;
}

/** A stored value as it is read. `toString()` gives its text. */
export type Utf8 = Buffer | string;

/** A key and its value. `store` is its space's number. */
export interface EntryRow {
  store: number;
  key: string;
  revision: number;
  updated_at: number;
  expires_at: number | null;
  /** UTF-8. */
  value: Buffer;
  /** In a shared space, the account that wrote it. */
  updated_by: string | null;
}

/** A key that was deleted, which the feed still reports. */
export interface DeletionRow {
  store: number;
  key: string;
  revision: number;
  deleted_at: number;
  /** In a shared space, the account that deleted it, unless it expired. */
  updated_by: string | null;
}

/**
 * A value that a key used to have. If the columns from `revision` on are null, the row only records
 * that a change which can be undone has created the key.
 */
export interface VersionRow {
  store: number;
  key: string;
  replaced_at: number;
  /** The revision of the change that replaced it. */
  replaced_in: number;
  /** 0 if an ordinary write replaced it. Such minor versions are the first to go when room is needed. */
  is_major: number;
  is_deletion: number;
  /** How many rows that change left, which an undo needs all of. It is 0 if it cannot be undone. */
  undo_count: number;
  /** The bytes of its key and its value. */
  size: number;
  revision: number | null;
  updated_at: number | null;
  updated_by: string | null;
  expires_at: number | null;
  value: Buffer | null;
}

/** The revisions that a space has skipped: those above the one and below the other. */
export interface GapRow {
  store: number;
  from_revision: number;
  to_revision: number;
}

/** The last batch that a writer sent with `once`. */
export interface WriterRow {
  space_id: string;
  /** A token's hash, or an account's id for the set that its sessions share. */
  scope: string;
  writer: string;
  /** The scope again, for the foreign key that ends a token's writers with it. */
  token_hash: string | null;
  sequence: number;
  expires_at: number;
  digest: string;
  /** JSON. */
  outcome: string;
}

/** Every table, by name. */
export interface Tables {
  facts: { name: 'rp_id' | 'swift_import'; value: string };
  spaces: SpaceRow;
  accounts: AccountRow;
  members: MemberRow;
  space_links: SpaceLinkRow;
  /** The accounts that were deleted or merged into another, which no restore may bring back. */
  ended_accounts: { id: string; kept_id: string | null };
  /** What sealing keys are derived from. There is one, unless a restore has joined two databases. */
  sealing_secrets: { secret: string; created_at: number };
  passkeys: PasskeyRow;
  sessions: SessionRow;
  challenges: ChallengeRow;
  tokens: TokenRow;
  enrollments: EnrollmentRow;
  recovery_codes: RecoveryCodeRow;
  activity: ActivityRow;
  entries: EntryRow;
  deletions: DeletionRow;
  versions: VersionRow;
  revision_gaps: GapRow;
  writers: WriterRow;
  rate_limits: { client: string; calls: number; expires_at: number };
}
