import { z } from 'zod';
import { listAccounts, type ListedAccount } from '../account/operator.js';
import { printable } from '../base/text.js';
import { isoTime } from '../base/time.js';
import type { Command } from './command.js';
import { parseFlags, toNumber } from './input.js';
import { withServices } from './open.js';

const byName = new Intl.Collator('en').compare;

/** Amounts and times of use come largest first. */
const ORDERS = {
  created: (a, b) => a.created_at - b.created_at,
  seen: (a, b) => b.lastSeenAt - a.lastSeenAt,
  keys: (a, b) => b.key_count - a.key_count,
  bytes: (a, b) => b.byte_count - a.byte_count,
  name: (a, b) => byName(a.name, b.name),
} satisfies Record<string, (a: ListedAccount, b: ListedAccount) => number>;

const listFlags = z.object({
  search: z.string().default(''),
  sort: z.enum(Object.keys(ORDERS) as (keyof typeof ORDERS)[]).default('created'),
  limit: z.preprocess(toNumber, z.int().min(1).optional()),
});

/** The `accounts` command. */
export const accounts: Command = {
  name: 'accounts',
  flags: { search: 'text', sort: Object.keys(ORDERS).join('|'), limit: 'N', json: '' },
  summary: 'List the accounts',
  async run({ raw, flags }) {
    const { search, sort, limit } = parseFlags(listFlags, flags);
    const fold = (text: string): string => text.normalize('NFC').toLowerCase();
    const wanted = fold(search);
    await withServices(raw, async ({ db }) => {
      const found = (await listAccounts(db)).filter(
        ({ id, name }) => id.startsWith(wanted) || fold(name).includes(wanted),
      );
      const shown = found.sort(ORDERS[sort]).slice(0, limit);
      console.log('json' in flags ? asJson(shown) : asTable(shown));
      // Beside the list, so that a script that counts or cuts its lines need not skip this one.
      const sum = (column: 'key_count' | 'byte_count'): number =>
        found.reduce((total, row) => total + row[column], 0);
      if (!('json' in flags))
        console.error(
          `Total accounts: ${found.length}. Keys: ${sum('key_count')}. Bytes: ${sum('byte_count')}.`,
        );
    });
  },
};

function asJson(rows: ListedAccount[]): string {
  const lines = rows.map((row) =>
    printable({
      userID: row.id,
      name: row.name,
      createdAt: isoTime(row.created_at),
      lastSeenAt: isoTime(row.lastSeenAt),
      blocked: row.blocked === 1,
      passkeys: row.passkeys,
      usage: { keys: row.key_count, bytes: row.byte_count },
    }),
  );
  return lines.length > 0 ? `[\n${lines.join(',\n')}\n]` : '[]';
}

function asTable(rows: ListedAccount[]): string {
  const day = (time: number): string => isoTime(time).slice(0, 10);
  const line = (
    id: string,
    created: string,
    amounts: (string | number)[],
    seen: string,
    name: string,
  ): string =>
    [
      id.padEnd(36),
      created.padEnd(10),
      ...amounts.map((amount) => String(amount).padStart(9)),
      seen.padEnd(10),
      name,
    ].join('  ');
  return [
    line('USER ID', 'CREATED', ['PASSKEYS', 'KEYS', 'BYTES'], 'LAST SEEN', 'NAME'),
    ...rows.map((row) =>
      line(
        row.id,
        day(row.created_at),
        [row.passkeys, row.key_count, row.byte_count],
        day(row.lastSeenAt),
        printable(row.name) + (row.blocked ? ' (blocked)' : ''),
      ),
    ),
  ].join('\n');
}
