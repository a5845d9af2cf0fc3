import { diffWordsWithSpace } from 'diff';
import type { Item } from '../../client/index.js';
import type { EarlierValue } from '../../client/store/types.js';
import { cloneTemplate, findAs, findElement, localTime, onClick } from '../dom.js';
import { showError } from '../status.js';
import { isEncrypted, previewOf } from './read-only.js';
import { request } from './requests.js';
import { nameOf } from './space.js';

const PAGE_ROWS = 20;
/** Two values that take longer to compare are shown without their differences. */
const DIFF_TIMEOUT_MS = 50;
/** Of a stretch that both values have, this much is shown at each end. */
const CONTEXT_LENGTH = 80;

type Version = EarlierValue<string>;

/** The editor's list of an entry's earlier values. It is fetched when the user opens it. */
export class VersionList {
  readonly #details = findAs('#versions', HTMLDetailsElement);
  readonly #list = findElement('#version-list');
  readonly #more = findElement('#more-versions');
  readonly #restore: (value: string, button: HTMLElement) => unknown;
  #item: Item | null = null;
  #shown: Version[] = [];

  constructor(restore: (value: string, button: HTMLElement) => unknown) {
    this.#restore = restore;
    const showMore = (): void => void this.#showMore().catch(showError);
    this.#details.addEventListener(
      'toggle',
      () => this.#details.open && !this.#shown[0] && showMore(),
    );
    this.#more.addEventListener('click', showMore);
  }

  /** Starts again, closed, for this entry. */
  reset(item: Item | null): void {
    this.#item = item;
    this.#shown = [];
    this.#list.replaceChildren();
    this.#details.open = false;
    this.#details.hidden = !item;
    this.#more.hidden = findElement('#no-versions').hidden = true;
  }

  async #showMore(): Promise<void> {
    const [item, shown, offset] = [this.#item, this.#shown, this.#shown.length];
    if (!item) return;
    const query = new URLSearchParams({
      key: item.key,
      offset: `${offset}`,
      limit: `${PAGE_ROWS}`,
    });
    const { versions, hasMore } = await request<{ versions: Version[]; hasMore: boolean }>(
      'GET',
      `/versions?${query}`,
    );
    if (shown !== this.#shown || shown.length !== offset) return;
    for (const version of versions) {
      this.#list.append(this.#rowOf(version, shown.at(-1) ?? item));
      shown.push(version);
    }
    this.#more.hidden = !hasMore;
    findElement('#no-versions').hidden = shown.length > 0;
  }

  #rowOf(version: Version, next: Pick<Item, 'value'>): HTMLElement {
    const row = cloneTemplate('#version-row');
    const author = version.updatedBy ? ` by ${nameOf(version.updatedBy)}` : '';
    findElement('.meta', row).textContent = `Written ${localTime(version.updatedAt)}${author}`;
    findElement('pre', row).append(...differences(version, next));
    onClick('button', (button) => this.#restore(version.value, button), row);
    return row;
  }
}

/** Shows a value, with what the next one has removed and added. */
function differences(old: Pick<Item, 'value'>, next: Pick<Item, 'value'>): (Node | string)[] {
  const parts =
    !isEncrypted(old) &&
    !isEncrypted(next) &&
    diffWordsWithSpace(old.value, next.value, { timeout: DIFF_TIMEOUT_MS });
  if (!parts) return [previewOf(old)];
  return parts.map(({ value, added, removed }) => {
    if (added || removed)
      return Object.assign(document.createElement(added ? 'ins' : 'del'), { textContent: value });
    if (value.length <= 2 * CONTEXT_LENGTH) return value;
    return `${value.slice(0, CONTEXT_LENGTH)} … ${value.slice(-CONTEXT_LENGTH)}`.toWellFormed();
  });
}
