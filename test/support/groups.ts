import { toRequest } from '../../src/kv/write/submit.js';
import { startApp } from './app.js';
import { groupHandler } from './group-handler.js';

/** A server with this many accounts, and a way to write to them that tells which group a write joined. */
export async function startWithAccounts(count, storage?) {
  const app = await startApp({}, storage);
  const users = await Promise.all(Array.from({ length: count }, () => app.user()));
  let written = 0;
  const write = (
    user,
    { change = {}, ...more } = {} as Record<string, unknown>,
  ): Promise<Written> => {
    const set = [{ key: 'key', value: `${++written}`, expires_at: null }];
    const request = toRequest(app.services, user.userID, { set, ...(change as object) });
    return app.services.db.writeInGroup(groupHandler, { ...request, ...more });
  };
  return { app, users, write };
}

interface Written {
  group: string;
  outcome?: { revision?: number };
}

export const groupsOf = (results: Written[]) => new Set(results.map(({ group }) => group));
