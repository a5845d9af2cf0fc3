import { pathOf } from '../../client/space-path.js';
import { BASE_PATH, onClick, findElement } from '../dom.js';
import { copy } from '../status.js';
import { space } from './space.js';

const MAX_SHOWN_LENGTH = 2000;

function shellQuote(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

/** Shows the command that does what "Save" would do now. */
export function showCurl({ key, value, ttl }: { key: string; value: string; ttl?: number }): void {
  const url = `${location.origin}${BASE_PATH}${pathOf(space)}/kv/${encodeURIComponent(key.toWellFormed() || 'greeting')}`;
  const body = JSON.stringify({ value: key || value ? value : 'hello', ttl });
  findElement('#curl').textContent = [
    `curl -X PUT ${shellQuote(url)}`,
    '-H "Authorization: Bearer $TOKEN"',
    `--data-binary ${body.length > MAX_SHOWN_LENGTH ? '@body.json' : shellQuote(body)}`,
  ].join(' \\\n  ');
}

onClick('#copy-curl', () => copy(findElement('#curl').textContent, 'the command'));
