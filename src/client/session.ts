import { noteSignIn, noteSignOut } from './device.js';
import type { Transport } from './transport.js';
import type { MergedUser, User } from './types.js';
import { pause } from './timing.js';

/** How long a sign-in waits for its stores, so that the app's next line finds them filled. */
const LISTENER_PATIENCE_MS = 2000;

export type SessionEvent =
  | { type: 'signed_in'; user: User & Partial<MergedUser> }
  /** The cookie turned out to be this account's. */
  | { type: 'noticed'; user: User }
  /** The user has asked to go, which holds even if the server cannot be told. */
  | { type: 'leaving'; deleted?: string }
  | { type: 'signed_out' };

/** Changes the account that a client is for, and tells its views and stores. */
export class SessionChanges {
  readonly #transport: Transport;
  readonly listeners = new Set<(event: SessionEvent) => unknown>();
  /** How often the account has changed, for a view that was not listening. */
  count = 0;
  /** The id of the session that the user has last asked to end. */
  left: string | null = null;

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  async signedIn(user: User): Promise<void> {
    await noteSignIn(this.#transport);
    await this.#change(user.userID, { type: 'signed_in', user });
  }

  async noticed(user: User): Promise<void> {
    const { isPinned, userID } = this.#transport;
    if (!isPinned && user.userID !== userID)
      await this.#change(user.userID, { type: 'noticed', user });
  }

  async leaving(deleted?: string): Promise<void> {
    this.left = this.#transport.sessionID;
    await Promise.all([
      this.#tell({ type: 'leaving', deleted }),
      noteSignOut(this.#transport, deleted),
    ]);
  }

  signedOut(): Promise<void> {
    const { isPinned, userID } = this.#transport;
    return this.#change(isPinned ? userID : undefined, { type: 'signed_out' });
  }

  #change(userID: string | undefined, event: SessionEvent): Promise<void> {
    this.#transport.userID = userID;
    this.count++;
    return this.#tell(event);
  }

  #tell(event: SessionEvent): Promise<void> {
    const heard = Promise.all([...this.listeners].map((listener) => listener(event)));
    return pause(LISTENER_PATIENCE_MS, undefined, heard);
  }
}
