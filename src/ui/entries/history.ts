import type { Item } from '../../client/index.js';
import { count, findElement } from '../dom.js';
import { runAction, showMessage, showError } from '../status.js';
import { applyChanges, type Change } from './changes.js';
import { hasExpired, remainingTtl } from './expiry.js';
import type { KnownEntries } from './known.js';

const MAX_STEPS = 50;

interface Handlers {
  onUndone: (key: string) => void;
  /** Shows an old value that could not be put back. */
  rescue: (item: Item) => unknown;
}

/** The undo history: what this page has deleted or overwritten. */
export class History {
  readonly #known: KnownEntries;
  readonly #handlers: Handlers;
  #steps: Map<string, Change>[] = [];

  constructor(known: KnownEntries, handlers: Handlers) {
    this.#known = known;
    this.#handlers = handlers;
    const isApple = /Mac|iPhone|iPad/.test(navigator.userAgent);
    findElement('#undo').dataset.keys = isApple ? '⌘Z' : 'Ctrl+Z';
    findElement('#undo').ariaKeyShortcuts = isApple ? 'Meta+Z' : 'Control+Z';
    document.addEventListener('keydown', (event) => {
      if (!isUndoKey(event)) return;
      event.preventDefault();
      // The shortcut does what the toast's button offers, and undoes a step if no button is shown.
      if (findElement('#undo').hidden) void this.undo();
      else findElement('#undo').click();
    });
  }

  /** Adds the changes as one step, and shows the message with an Undo button. */
  record(changes: Change[], message: string): void {
    if (changes.length === 0) return showMessage('done', message);
    const step = new Map(changes.map((change) => [change.key, change]));
    this.#steps = [...this.#steps, step].slice(-MAX_STEPS);
    showMessage('done', message, this.undo);
  }

  /** Forgets every step. */
  clear(): void {
    this.#steps = [];
  }

  /** Undoes the newest step. It holds the only copy of its old values, so it stays until that works. */
  readonly undo = async (): Promise<void> => {
    const step = this.#steps.at(-1);
    if (!step) return;
    await runAction(findElement('#undo'), 'Undoing…', () =>
      this.#revert(step).catch((error: unknown) => showError(error, this.undo)),
    );
  };

  async #revert(step: Map<string, Change>): Promise<void> {
    const total = step.size;
    const reversed = [...step.values()]
      .filter(({ from }) => !(from && hasExpired(remainingTtl(from))))
      .map(({ key, from, to }) => ({ key, from: to, to: from }));
    for await (const [{ key, to }, stored] of applyChanges(this.#known, reversed)) {
      step.delete(key);
      // The restored entry has a new revision, which earlier steps on its key must now check for.
      for (const earlier of this.#steps) {
        const change = earlier.get(key);
        if (change && change.to?.revision === to?.revision) change.to = stored;
      }
    }
    this.#steps = this.#steps.filter((other) => other !== step);
    this.#report(total - step.size, [...step.values()]);
    if (reversed[0]) this.#handlers.onUndone(reversed[0].key);
  }

  #report(undone: number, left: Change[]): void {
    const more = this.#steps.length > 0 ? this.undo : undefined;
    const done = `Undone for ${count(undone, 'entry', 'entries')}.`;
    const old = left.length === 1 && left[0]?.from;
    if (left.length === 0) return showMessage('done', done, more);
    const message = `${undone ? done : 'Not undone.'} ${count(left.length, 'entry has', 'entries have')} changed or expired since.`;
    if (!old) return showMessage('error', message, more);
    showMessage('error', `${message} Undo again to open the old value in the editor.`, () =>
      this.#handlers.rescue(old),
    );
  }
}

/** Whether this is Ctrl+Z or ⌘Z outside a text field or a dialog, where it undoes typing instead. */
function isUndoKey({ key, ctrlKey, metaKey, shiftKey, repeat, target }: KeyboardEvent): boolean {
  if (!(ctrlKey || metaKey) || shiftKey || repeat || key.toLowerCase() !== 'z') return false;
  const busy = 'textarea, input:not([type=checkbox]), dialog *';
  return !(target instanceof Element && target.matches(busy));
}
