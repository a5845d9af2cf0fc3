// What the React Native how-to imports from expo-sqlite and react-native-passkeys, for
// native-app.mjs: SQLite through better-sqlite3, and passkey prompts that the test answers over IPC.
import Database from 'better-sqlite3';

export function openDatabaseSync(name) {
  const db = new Database(`${process.argv[2]}/${name}`);
  return {
    execSync: (sql) => db.exec(sql),
    getAllAsync: async (sql) => db.prepare(sql).all(),
    async withExclusiveTransactionAsync(work) {
      db.exec('begin');
      await work({ runAsync: async (sql, ...values) => db.prepare(sql).run(...values) });
      db.exec('commit');
    },
  };
}

const prompt = (method) => (options) =>
  new Promise((resolve, reject) => {
    process.once('message', ({ credential }) =>
      credential ? resolve(credential) : reject(new Error('UserCancelled')),
    );
    process.send({ prompt: method, options });
  });

export const create = prompt('create');
export const get = prompt('get');
