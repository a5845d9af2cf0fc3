import { OperatorError } from '../base/errors.js';
import { printable, quote } from '../base/text.js';
import { isoTime } from '../base/time.js';
import { lockSpace } from '../callers/space-row.js';
import type { Reader } from '../db/database.js';
import { query } from '../db/statements.js';
import { listMembers } from '../spaces/describe.js';
import { removeSpace } from '../spaces/members.js';
import type { SpaceInfo } from '../spaces/schemas.js';
import type { Command } from './command.js';
import { withServices } from './open.js';

type ListedSpace = Pick<SpaceInfo, 'id' | 'name' | 'members' | 'usage'> & { createdAt: string };

const findSpaces = query((db) =>
  db
    .selectFrom('spaces')
    .selectAll()
    .where('is_shared', '=', 1)
    .orderBy('created_at')
    .orderBy('id'),
);

/** The `spaces` command. */
export const spaces: Command = {
  name: 'spaces',
  flags: { search: 'text', json: '' },
  summary: 'List the shared spaces',
  run: ({ raw, flags }) =>
    withServices(raw, async ({ db }) => {
      const fold = (text: string): string => text.normalize('NFC').toLowerCase();
      const wanted = fold(flags.search ?? '');
      const found = (await readSpaces(db)).filter(
        ({ id, name, members }) =>
          fold(name).includes(wanted) ||
          [id, ...members.map(({ userID }) => userID)].some((each) => each.startsWith(wanted)),
      );
      console.log('json' in flags ? `[${found.map(printable).join(',\n')}]` : asTable(found));
    }),
};

/** The `delete-space` command. */
export const deleteSpace: Command = {
  name: 'delete-space',
  argument: 'spaceID',
  flags: { yes: '' },
  summary: 'Delete a shared space and everything in it, for good',
  run: ({ raw, argument, flags }) =>
    withServices(raw, async ({ db }) => {
      const deleted = await db.write(async (tx) => {
        const space = await lockSpace(tx, { id: argument.toLowerCase() });
        if (!space?.is_shared)
          throw new OperatorError(
            `No space has the id ${quote(argument)}. See passkeyvalue spaces.`,
          );
        const described = `${printable(space.name)}, with ${space.key_count} entries`;
        if (!('yes' in flags))
          throw new OperatorError(`This would delete ${described}, for good. Add --yes to do it.`);
        await removeSpace(tx, space);
        return described;
      });
      console.log(`Deleted ${deleted}.`);
    }),
};

async function readSpaces(reader: Reader): Promise<ListedSpace[]> {
  const listed: ListedSpace[] = [];
  for (const { id, name, created_at, key_count, byte_count } of await findSpaces(reader, {}))
    listed.push({
      id,
      name,
      createdAt: isoTime(created_at),
      members: await listMembers(reader, id),
      usage: { keys: key_count, bytes: byte_count },
    });
  return listed;
}

function asTable(rows: ListedSpace[]): string {
  const line = (id: string, created: string, amounts: (string | number)[], name: string): string =>
    [
      id.padEnd(36),
      created.padEnd(10),
      ...amounts.map((amount) => String(amount).padStart(9)),
      name,
    ].join('  ');
  return [
    line('SPACE ID', 'CREATED', ['MEMBERS', 'KEYS', 'BYTES'], 'NAME'),
    ...rows.map(({ id, createdAt, members, usage, name }) =>
      line(id, createdAt.slice(0, 10), [members.length, usage.keys, usage.bytes], printable(name)),
    ),
  ].join('\n');
}
