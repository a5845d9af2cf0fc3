import { z } from 'zod';
import { recordActivity } from '../callers/activity.js';
import { changeQuota, setBlocked } from '../account/operator.js';
import { issueToken } from '../account/tokens/issue-and-revoke.js';
import { tokenRequest } from '../account/tokens/schemas.js';
import { OperatorError } from '../base/errors.js';
import { printable } from '../base/text.js';
import { findAccount } from '../callers/account-row.js';
import { limitsOf } from '../callers/limits.js';
import { ownSpaceOf } from '../callers/space-row.js';
import { removeAccount } from '../spaces/of-account.js';
import type { Command } from './command.js';
import { parseFlags, toNumber, writeAccount, writeSpace } from './input.js';
import { withServices } from './open.js';

function blocking(name: 'block' | 'unblock', blocked: number, summary: string): Command {
  return {
    name,
    argument: 'userID',
    summary,
    run: ({ raw, argument }) =>
      withServices(raw, async (services) => {
        const account = await writeAccount(services, argument, async (tx, row) => {
          await recordActivity(tx, row, services.now(), { type: `account_${name}ed` });
          await setBlocked(tx, row, blocked);
          return row;
        });
        console.log(`${printable(account.name)} is ${name}ed.`);
      }),
  };
}

/** The `block` command. */
export const block = blocking('block', 1, 'Shut an account out, and keep its data');
/** The `unblock` command. */
export const unblock = blocking('unblock', 0, 'Let a blocked account back in');

/** The `delete-account` command. */
export const deleteAccount: Command = {
  name: 'delete-account',
  argument: 'userID',
  flags: { yes: '' },
  summary: 'Delete an account and everything in it, for good',
  run: ({ raw, argument, flags }) =>
    withServices(raw, async (services) => {
      const deleted = await writeAccount(services, argument, async (tx, account) => {
        const { key_count } = await ownSpaceOf(tx, account);
        const described = `${printable(account.name)}, with ${key_count} entries`;
        if (!('yes' in flags))
          throw new OperatorError(`This would delete ${described}, for good. Add --yes to do it.`);
        await removeAccount(tx, account, services.now());
        return described;
      });
      console.log(`Deleted ${deleted}.`);
    }),
};

const amount = z.preprocess(
  (text) => (text === 'default' ? null : toNumber(text)),
  z.int().min(0).nullish(),
);

/** The `quota` command. */
export const quota: Command = {
  name: 'quota',
  argument: 'userID|spaceID',
  flags: { keys: 'N|default', bytes: 'N|default' },
  summary: 'Show or change the quota of one account or space',
  async run({ raw, argument, flags }) {
    const { keys, bytes } = parseFlags(z.object({ keys: amount, bytes: amount }), flags);
    await withServices(raw, async (services) => {
      const space = await writeSpace(services, argument, async (tx, row) => {
        const { name } = (await findAccount(tx, { id: row.id })) ?? row;
        return { ...(await changeQuota(tx, row, { max_keys: keys, max_bytes: bytes })), name };
      });
      const limits = limitsOf(services.settings.limits, space);
      console.log(
        `${printable(space.name)} holds ${space.key_count} of ${limits.keys} keys, and ${space.byte_count} of ${limits.bytes} bytes.`,
      );
    });
  },
};

/** The `token` command. */
export const token: Command = {
  name: 'token',
  argument: 'userID',
  flags: {
    name: 'text',
    access: 'read|write',
    prefix: 'text',
    space: 'spaceID',
    ttl: 'seconds',
    'protect-vault': '',
    'no-protect-vault': '',
  },
  summary: "Print a token for an account's entries",
  async run({ raw, argument, flags }) {
    const request = parseFlags(tokenRequest, {
      name: 'Command line',
      access: 'write',
      ...flags,
      ttl: toNumber(flags.ttl),
      protectVault: 'protect-vault' in flags || !('no-protect-vault' in flags),
    });
    await withServices(raw, async (services) => {
      const made = await writeAccount(services, argument, (tx, account) =>
        issueToken(services, tx, account, request, 'operator'),
      );
      console.log(made.token);
    });
  },
};
