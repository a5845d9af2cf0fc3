import { createInvitation, createRecoveryLink, type Link } from '../account/links/links.js';
import { storeOf } from '../callers/space-row.js';
import { hasVault } from '../kv/vault.js';
import type { Command } from './command.js';
import { writeAccount } from './input.js';
import { withServices } from './open.js';

/** The `invite` command. */
export const invite: Command = {
  name: 'invite',
  summary: 'Print a link that creates one account',
  run: ({ raw }) =>
    withServices(raw, async (services) =>
      printLink(await createInvitation(services), 'can create an account'),
    ),
};

/** The `recover` command. */
export const recover: Command = {
  name: 'recover',
  argument: 'userID',
  flags: { revoke: '' },
  summary: 'Print a link that adds a passkey; --revoke makes it the only way in',
  run: ({ raw, argument, flags }) =>
    withServices(raw, async (services) => {
      const revoke = 'revoke' in flags;
      const link = await writeAccount(services, argument, (tx, account) =>
        createRecoveryLink(services, tx, account, revoke),
      );
      printLink(link, 'gets into the account');
      if (await hasVault(services.db, storeOf(argument.toLowerCase()), services.now())) {
        console.error(
          `Warning: this account has encrypted data. The link gives back the account, not the key: its owner needs the recovery code${revoke ? ', since the passkeys that open it will be removed' : ' or an old passkey'}.`,
        );
      }
      if (revoke)
        console.error(
          'Using it removes every other passkey, session and token of the account, and its recovery code stops opening it.',
        );
    }),
};

/** Only the link goes to standard output, for scripts. */
function printLink({ url, expiresAt }: Link, power: string): void {
  console.log(url);
  console.error(`Whoever opens this link ${power}. It works once, until ${expiresAt}.`);
}
