import type { PassKeyValueError } from '../passkeyvalue-error.js';
import type { Account, Role } from '../types.js';

/** Entries that several accounts share. */
export interface Space {
  /** Pass it as `space` to a store or to a direct call. */
  id: string;
  /** What its owners call it. */
  name: string;
  /** What the signed-in account may do in it. */
  role: Role;
}

/** An account in a space. */
export interface Member {
  /** What an item's `updatedBy` holds. */
  userID: string;
  /** The account's name, which its user chooses. */
  name: string;
  /** What it may do. */
  role: Role;
  /** The accounts that it has absorbed, if any. An older item's `updatedBy` may be one of them. */
  mergedFrom?: string[];
}

/** A space and who is in it. */
export interface SpaceWithMembers extends Space {
  /** In the order in which they joined. */
  members: Member[];
}

/** All that the server says of a space. */
export interface SpaceDetails extends SpaceWithMembers, Pick<Account, 'usage' | 'limits'> {}

/** What a new link allows. */
export interface SpaceLinkOptions {
  /** The role of whoever joins by it. The default is `editor`. */
  role?: Role;
  /** Seconds until it expires. The default is seven days. */
  ttl?: number;
  /** How many accounts may join by it. The default is 1. */
  uses?: number;
}

/** A link by which accounts join a space, without its secret. */
export interface SpaceLink {
  /** Pass it to `links.delete`. It is no credential. */
  id: string;
  /** The role of whoever joins by it. */
  role: Role;
  /** How many more accounts may join by it. */
  uses: number;
  /** The `userID` of the owner who made it. */
  createdBy: string;
  /** When it was made. */
  createdAt: string;
  /** When it expires. */
  expiresAt: string;
}

/** What a link is for. */
export interface SpacePreview extends Omit<Space, 'id'> {
  /** The name of the account that made the link. */
  invitedBy: string;
}

/** The signed-in account's spaces at one moment. It never changes once it is made. */
export interface SpacesSnapshot {
  /** `loading` until the device's list has been read or, with none, the server has been asked. */
  readonly status: 'loading' | 'connecting' | 'live' | 'offline' | 'signed_out';
  /** Whose spaces these are, or `null`. It is known offline too. */
  readonly userID: string | null;
  /** In the order in which the account joined them. It is the same array until something changes. */
  readonly spaces: readonly SpaceWithMembers[];
  /** Why the last attempt to connect failed. */
  readonly error: PassKeyValueError | null;
}

/**
 * The account's spaces. A call about one fails with `not_a_member` or `removed_from_space`, and with
 * `forbidden` if the account's role is too low. If the server wants recent proof, the client prompts
 * for a passkey first.
 *
 * @example
 * const home = await client.spaces.create('Home');
 * const { url } = await client.spaces.links.create(home.id);
 */
export interface Spaces {
  /** Makes a space, with this account as its owner. It fails with `too_many_spaces`. */
  create: (name: string) => Promise<Space>;
  /** Resolves to the account's spaces. Without the network, they are the last that the device knew. */
  list: () => Promise<Space[]>;
  /** Resolves to a space's members, usage and limits. */
  get: (id: string) => Promise<SpaceDetails>;
  /** Gives a space a name of 1 to 100 characters. */
  rename: (id: string, name: string) => Promise<SpaceDetails>;
  /** Deletes a space and its entries, for good and for every member. */
  delete: (id: string) => Promise<void>;
  /** Takes this account out of a space. It fails with `last_owner`. */
  leave: (id: string) => Promise<void>;
  /** Says what a link's token is for. It needs no account, and fails with `invalid_link`. */
  preview: (token: string) => Promise<SpacePreview>;
  /** Joins by a link's token. It fails with `invalid_link`, `too_many_members` or `too_many_spaces`. */
  join: (token: string) => Promise<Space>;
  /** What an owner does with a space's members. Both calls can fail with `last_owner`. */
  members: {
    /** Gives a member another role. */
    update: (id: string, userID: string, change: { role: Role }) => Promise<SpaceDetails>;
    /** Removes a member, which also ends every link of the space. */
    remove: (id: string, userID: string) => Promise<void>;
  };
  /** The links by which accounts join. They are for owners only. */
  links: {
    /** Makes a link. Its `url` and `token` are returned only here. It fails with `too_many_links`. */
    create: (
      id: string,
      options?: SpaceLinkOptions,
    ) => Promise<SpaceLink & { url: string; token: string }>;
    /** Resolves to the links that still work. */
    list: (id: string) => Promise<SpaceLink[]>;
    /** Ends a link. It fails with `not_found` for one that has ended already. */
    delete: (id: string, linkID: string) => Promise<void>;
  };
  /**
   * Calls the listener now and on every change. Returns the function that stops that. The list is kept
   * current while it has subscribers, and is kept on the device.
   */
  subscribe: (listener: (snapshot: SpacesSnapshot) => void) => () => void;
  /** The same object until something changes. */
  getSnapshot: () => SpacesSnapshot;
  /** The first snapshot, always: what a server renders, and a page hydrates from. */
  getServerSnapshot: () => SpacesSnapshot;
}
