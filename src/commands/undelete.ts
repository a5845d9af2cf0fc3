import { z } from 'zod';
import { printable } from '../base/text.js';
import { isoTime } from '../base/time.js';
import { keyBound } from '../kv/schemas.js';
import { findTrash, horizonOf, withValues } from '../kv/versions/rows.js';
import { changeInTransaction } from '../kv/write/submit.js';
import type { Command } from './command.js';
import { parseFlags, writeSpace } from './input.js';
import { withServices } from './open.js';

const undeleteFlags = z.object({
  prefix: keyBound.default(''),
  since: z
    .union(
      [z.iso.date(), z.iso.datetime({ offset: true })],
      'must be like 2030-01-31 or 2030-01-31T12:00:00Z',
    )
    .transform((text) => Date.parse(text))
    .default(0),
});

/** The `undelete` command. */
export const undelete: Command = {
  name: 'undelete',
  argument: 'userID|spaceID',
  flags: { prefix: 'text', since: 'time', 'dry-run': '' },
  summary: 'Bring back deleted entries from the trash',
  async run({ raw, argument, flags }) {
    const { prefix, since } = parseFlags(undeleteFlags, flags);
    const isDryRun = 'dry-run' in flags;
    await withServices(raw, async (services) => {
      const found = await writeSpace(
        services,
        argument,
        async (tx, { id, store, version_count }) => {
          // The trash has no key that is present, and the lock keeps it so.
          const wanted = {
            store,
            prefix,
            after: '',
            limit: version_count,
            horizon: horizonOf(services),
          };
          const heads = (await findTrash(tx, wanted)).filter(
            ({ replaced_at }) => replaced_at >= since,
          );
          if (!isDryRun)
            await changeInTransaction(services, tx, id, {
              set: await withValues(tx, heads),
              isUndoable: true,
            });
          return heads;
        },
      );
      for (const { key, replaced_at } of found)
        console.log(`${isoTime(replaced_at)}  ${printable(key)}`);
      const entries = found.length === 1 ? '1 entry' : `${found.length} entries`;
      console.error(`${isDryRun ? 'Would bring' : 'Brought'} back ${entries}.`);
    });
  },
};
