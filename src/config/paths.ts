import { homedir } from 'node:os';
import { OperatorError } from '../base/errors.js';
import { quote } from '../base/text.js';

/** What only a shell or another program would expand: `~`, a variable, or a URL's scheme. */
const UNEXPANDED = /^(?:~|\$\w|%\w+%|(?:file|sqlite3?):)|\$\{/i;

/**
 * Refuses a path that would be taken literally, and make a folder with a name such as `~`. `subject`
 * names it at the start of a sentence.
 */
export function requireLiteralPath(subject: string, path: string): void {
  if (!UNEXPANDED.test(path)) return;
  const spelled = path
    .replace(/^(?:file|sqlite3?):(?:\/\/)?/i, '')
    .replace(/^(?:~|\$HOME|\$\{HOME\})(?=[/\\]|$)/, () => homedir());
  const example = UNEXPANDED.test(spelled) ? '' : `, as ${quote(spelled)}`;
  throw new OperatorError(
    `${subject} is ${quote(path)}, but ~, variables and URLs are not expanded here. Write the path out in full${example}.`,
  );
}
