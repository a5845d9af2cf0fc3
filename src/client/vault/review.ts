import type { Keyring, UnlockSecret } from './keys.js';
import { rememberCodes } from './repair.js';
import { markCodeFaults } from './report.js';
import { openKeys } from './rules.js';
import type { ServerVault } from './server-vault.js';

/**
 * Resolves to the keys that a device holds once it has read the server's vault: it opens what it can,
 * remembers the ways to its own keys, and notes what is wrong with their codes. It changes nothing.
 */
export async function reviewKeys(
  keyring: Keyring,
  vault: ServerVault,
  code?: UnlockSecret,
): Promise<Keyring['keys']> {
  const opened = await openKeys(keyring, vault, code);
  return markCodeFaults(await rememberCodes(opened, vault), vault);
}
