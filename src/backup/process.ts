// Run as a process of its own, because copying and checking a database block the thread.

import { rootMessage } from '../base/errors.js';
import { backUp } from './back-up.js';

const [source = '', target = ''] = process.argv.slice(2);
await backUp(source, target).catch((error: unknown) => {
  console.error(rootMessage(error));
  process.exitCode = 1;
});
