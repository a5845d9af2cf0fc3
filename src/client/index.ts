import { assembleClient, type Client } from './assemble.js';
import { deviceOn } from './platform/app-storage.js';
import { platformFromGlobals } from './platform/globals.js';
import type { ClientOptions } from './types.js';

export { PassKeyValueError, type ErrorCode } from './passkeyvalue-error.js';
export type { Client } from './assemble.js';
export type { Authenticator } from './authenticator.js';
export type { AppStorage } from './platform/app-storage.js';
export type { Batch } from './entries.js';
export type { Recovery } from './recovery.js';
export type { InSpace } from './space-path.js';
export type * from './spaces/types.js';
export type * from './types.js';

/**
 * Makes a client for one server. Make it once, and share it. It sends nothing until it is used,
 * unless the device has a sign-out to finish, or the data of an account whose session has ended.
 *
 * @example
 * const client = createClient({ baseUrl: 'http://localhost:8080' });
 * signUpButton.onclick = () => client.signUp('Me');
 * signInButton.onclick = () => client.signIn();
 */
export function createClient(options: ClientOptions): Client {
  const platform = platformFromGlobals(options.fetch);
  const device = options.storage && deviceOn(options.storage, options.secureStorage, platform);
  return assembleClient({ ...platform, ...device }, options);
}
