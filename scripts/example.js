import { fileURLToPath } from 'node:url';
import { startServer } from 'passkeyvalue';

const TITLES = { notes: 'Notes', list: 'Shopping' };
const [name = 'notes'] = process.argv.slice(2);
if (!Object.hasOwn(TITLES, name)) {
  console.error(`There is no example "${name}". Choose ${Object.keys(TITLES).join(' or ')}.`);
  process.exit(1);
}

// Not the command line, which would read .env and could open a real server's database.
const server = await startServer({
  PASSKV_APP_DIR: fileURLToPath(new URL(`../examples/${name}`, import.meta.url)),
  PORT: process.env.PORT,
  RP_DISPLAY_NAME: TITLES[name],
  SQLITE_DATABASE_PATH: `${name}.sqlite`,
  LOG_LEVEL: 'warn',
}).catch((error) => {
  console.error(error.message);
  process.exit(1);
});

console.log(`Open ${new URL(server.url).origin}`);
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void server.close());
