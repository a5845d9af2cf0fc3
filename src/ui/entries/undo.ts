import { hasCode } from '../../client/errors.js';
import { findElement } from '../dom.js';
import { dismiss, runAction, showError, showMessage } from '../status.js';
import { request } from './requests.js';
import { space } from './space.js';

const MAX_ACTIONS = 50;
const STORAGE_KEY = `passkeyvalue-undo ${space ?? document.body.dataset.userId}`;

/** Something that this tab did. The server has the values, so only its revisions are remembered. */
export interface Action {
  /** Completes "Undo …", as "the deletion of 3 entries" does. */
  name: string;
  revisions: number[];
  /** Names the request that undoes the last of them, so that it can be repeated if its answer is lost. */
  attempt?: string | undefined;
}

/** The Undo button and its shortcut. They work for this tab's actions, also after a reload. */
export class Undo {
  readonly #button = findElement('#undo-last');
  readonly #onUndone: () => void;
  #actions = JSON.parse(sessionStorage.getItem(STORAGE_KEY) ?? '[]') as Action[];

  constructor(onUndone: () => void) {
    this.#onUndone = onUndone;
    const isApple = /Mac|iPhone|iPad/.test(navigator.userAgent);
    this.#button.ariaKeyShortcuts = isApple ? 'Meta+Z' : 'Control+Z';
    this.#button.addEventListener('click', this.#undoLast);
    document.addEventListener('keydown', (event) => {
      if (!isUndoKey(event)) return;
      event.preventDefault();
      this.#undoLast();
    });
    this.#keep(this.#actions);
  }

  /** Remembers an action, and shows the message with an Undo button if the action changed anything. */
  record(action: Action, message: string): void {
    if (action.revisions.length === 0) return showMessage('done', message);
    this.#keep([...this.#actions, action]);
    showMessage('done', message, { label: 'Undo', run: this.#undoLast });
  }

  /** Forgets every action, whose names may hold keys. */
  clear(): void {
    if (this.#actions.length > 0) dismiss();
    this.#keep([]);
  }

  readonly #undoLast = (): void => {
    const action = this.#actions.at(-1);
    if (!action) return;
    void runAction(this.#button, 'Undoing…', async () => {
      try {
        const reversal = await reverse(action);
        showMessage('done', `Undid ${action.name}.`, {
          label: 'Redo',
          run: () => this.#redo(reversal),
        });
        this.#onUndone();
      } catch (error) {
        if (!hasCode(error, 'revision_mismatch', 'not_undoable'))
          return showError(error, { label: 'Undo', run: this.#undoLast });
        action.revisions = [];
        showMessage(
          'error',
          `Cannot undo ${action.name}, because ${hasCode(error, 'not_undoable') ? 'its values are no longer kept' : 'an entry has changed since'}. Look in the trash, or at the entry's versions.`,
        );
      } finally {
        this.#keep(this.#actions.filter(({ revisions }) => revisions.length > 0));
      }
    });
  };

  #redo(reversal: Action): Promise<void> {
    return runAction(this.#button, 'Redoing…', async () =>
      this.record(await reverse(reversal), `Redid ${reversal.name}.`),
    );
  }

  #keep(actions: Action[]): void {
    this.#actions = actions.slice(-MAX_ACTIONS);
    sessionStorage.setItem(STORAGE_KEY, JSON.stringify(this.#actions));
    const last = actions.at(-1);
    this.#button.hidden = !last;
    this.#button.title = this.#button.ariaLabel = `Undo ${last?.name ?? ''}`;
  }
}

/** Undoes an action's revisions, and takes each off its list. It resolves to the action that redoes them. */
async function reverse(action: Action): Promise<Action> {
  const { name, revisions } = action;
  const reversal: Action = { name, revisions: [] };
  for (const revision of revisions.toReversed()) {
    const once = (action.attempt ??= crypto.randomUUID());
    const answer = await request<{ revision: number }>('POST', '/undo', { revision, once }).catch(
      (error: unknown) => {
        // The server would repeat this refusal to the same name, even once there is room.
        if (hasCode(error, 'quota_exceeded')) action.attempt = undefined;
        throw error;
      },
    );
    action.attempt = undefined;
    reversal.revisions.push(answer.revision);
    revisions.pop();
  }
  return reversal;
}

/** Whether this is Ctrl+Z or ⌘Z outside a text field or a dialog, where it undoes typing instead. */
function isUndoKey({ key, ctrlKey, metaKey, shiftKey, repeat, target }: KeyboardEvent): boolean {
  if (!(ctrlKey || metaKey) || shiftKey || repeat || key.toLowerCase() !== 'z') return false;
  const busy = 'textarea, input:not([type=checkbox]), dialog *';
  return !(target instanceof Element && target.matches(busy));
}
