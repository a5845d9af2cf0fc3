import type { Item } from '../../client/index.js';
import { normaliseKey } from '../../client/keys.js';
import { findAs, onClick, onSubmit, findElement } from '../dom.js';
import { beforeSignOut } from '../page.js';
import { runAction, copy, showMessage } from '../status.js';
import { showCurl } from './curl.js';
import { showEditorFor, warnIfOutdated } from './editor-view.js';
import { chosenTtl, isExpiryEdited, offerToKeepExpiry } from './expiry.js';
import type { KnownEntries } from './known.js';
import { confirm } from '../question.js';
import { removeEntries } from './remove.js';
import { saveEntry } from './save.js';
import { whyReadOnly } from './read-only.js';
import type { Undo } from './undo.js';
import { ValueField } from './value-field.js';
import { VersionList } from './versions.js';

/** At this width the editor covers the list. entries.css has the same. */
const coversList = matchMedia('(max-width: 52rem)');
const EDITING = 'editing';

interface Handlers {
  onOpen: (key: string | undefined) => void;
  onClose: (key: string | undefined) => void;
  onSaved: (item: Item) => void;
}

/** The form beside the list. Only the user changes its fields: a change on the server never does. */
export class Editor {
  readonly #known: KnownEntries;
  readonly #undo: Undo;
  readonly #handlers: Handlers;
  readonly #pane = findElement('#editor-pane');
  readonly #keyField = findAs('#key', HTMLInputElement);
  readonly #valueField = new ValueField();
  readonly #versions = new VersionList((value, button) => this.#restore(value, button));
  /** The entry as it was opened, or `null` for a new one. Saving over any other version asks first. */
  #base: Item | null = null;
  /** Counts the times that the form was loaded or closed, so that a slow write can tell if it has been. */
  #loads = 0;

  constructor(known: KnownEntries, undo: Undo, handlers: Handlers) {
    this.#known = known;
    this.#undo = undo;
    this.#handlers = handlers;
    this.#pane.addEventListener('input', () => this.refresh());
    onSubmit('#editor', (button) => this.#submit(button));
    onClick('#close-editor', () => this.#leave());
    onClick('#show-latest', () => this.open(known.get(this.#key) ?? null));
    onClick('#copy-value', () => copy(this.#valueField.value, 'the value'));
    onClick('#delete-entry', (button) => this.#remove(button));
    document.addEventListener('keydown', (event) => this.#onKey(event));
    addEventListener('popstate', () => void this.#onBack());
    beforeSignOut.push(() => this.#leave());
    addEventListener('beforeunload', (event) => {
      if (this.#isEdited) event.preventDefault();
    });
  }

  /** Whether the editor is shown. */
  get isOpen(): boolean {
    return !this.#pane.hidden;
  }

  /** Opens an entry, after asking about unsaved typing. With `null` it starts a new one under `prefix`. */
  async open(item: Item | null, prefix = ''): Promise<void> {
    const isResumed = item !== null && item === this.#base && this.isOpen;
    if (!isResumed) {
      if (!(await this.#mayDiscard())) return;
      this.#load(item, prefix);
    }
    // Looking at an entry should not bring up a touch screen's keyboard.
    const isLooking =
      item && (whyReadOnly(item.key, item) || matchMedia('(pointer: coarse)').matches);
    const field = item ? this.#valueField.element : this.#keyField;
    (isLooking ? findElement('#editor-title') : field).focus({ preventScroll: true });
  }

  /** Closes the editor, unless it has unsaved typing. */
  closeIfUntouched(): void {
    if (this.isOpen && !this.#isEdited) this.#close();
  }

  /** Updates the warnings and the curl command, after typing or a change on the server. */
  refresh(): void {
    if (!this.isOpen) return;
    warnIfOutdated(this.#key, this.#base, this.#known.get(this.#key));
    showCurl({ key: this.#key, value: this.#valueField.value, ttl: chosenTtl() });
  }

  get #key(): string {
    return this.#base?.key ?? normaliseKey(this.#keyField.value);
  }

  get #isEdited(): boolean {
    const isKeyEdited = this.#keyField.value !== this.#keyField.defaultValue;
    return this.isOpen && (isKeyEdited || this.#valueField.isEdited || isExpiryEdited());
  }

  #onKey(event: KeyboardEvent): void {
    if (event.key !== 'Escape' || event.isComposing || !this.isOpen) return;
    if (document.querySelector('dialog[open]')) return;
    // Without this, the same press of Escape would close the "Discard your changes?" dialog.
    event.preventDefault();
    void this.#leave();
  }

  #load(item: Item | null, prefix = ''): void {
    this.#loads++;
    this.#addBackStep();
    this.#pane.hidden = false;
    this.#valueField.load(item?.value ?? '');
    offerToKeepExpiry(item ?? undefined);
    this.#setBase(item, prefix);
  }

  #setBase(item: Item | null, prefix = ''): void {
    this.#base = item;
    this.#keyField.value = this.#keyField.defaultValue = item?.key ?? prefix;
    showEditorFor(item);
    this.#versions.reset(item);
    this.refresh();
    this.#handlers.onOpen(item?.key);
  }

  #close(key = this.#base?.key): void {
    this.#loads++;
    this.#pane.hidden = true;
    if (history.state === EDITING) history.back();
    this.#handlers.onClose(key);
  }

  /** Resolves to whether the editor is closed. */
  async #leave(): Promise<boolean> {
    if (this.isOpen && (await this.#mayDiscard())) this.#close();
    return !this.isOpen;
  }

  /** Where the editor looks like a page of its own, the browser's Back returns to the list. */
  #addBackStep(): void {
    if (coversList.matches && history.state !== EDITING) history.pushState(EDITING, '');
  }

  async #onBack(): Promise<void> {
    if (coversList.matches && history.state !== EDITING && !(await this.#leave()))
      this.#addBackStep();
  }

  async #restore(value: string, button: HTMLElement): Promise<void> {
    const [base, loads] = [this.#base, this.#loads];
    if (!base || !(await this.#mayDiscard())) return;
    await runAction(button, 'Restoring…', async () => {
      const result = await saveEntry(this.#known, { key: base.key, value, base });
      if (!result || 'theirs' in result) return;
      this.#noteSaved(result, 'restoring', 'Restored.');
      if (loads === this.#loads) this.#load(result.saved);
    });
  }

  #noteSaved(
    { saved, revisions }: { saved: Item; revisions: number[] },
    verb: string,
    message: string,
  ): void {
    this.#undo.record({ name: `${verb} “${saved.key}”`, revisions }, message);
    this.#handlers.onSaved(saved);
  }

  async #mayDiscard(): Promise<boolean> {
    if (!this.#isEdited) return true;
    const text = 'What you typed has not been saved.';
    return confirm({ title: 'Discard your changes?', text, yes: 'Discard', no: 'Keep editing' });
  }

  async #remove(button: HTMLElement): Promise<void> {
    const [base, loads] = [this.#base, this.#loads];
    if (!base || !(await this.#mayDiscard())) return;
    const isGone = await removeEntries(this.#known, this.#undo, [base], button);
    if (isGone && loads === this.#loads) this.#close();
  }

  async #submit(button: HTMLElement): Promise<void> {
    const readOnlyReason = whyReadOnly(this.#key, this.#base);
    if (readOnlyReason) return showMessage('error', readOnlyReason);
    if (
      !this.#isEdited &&
      this.#base?.revision === this.#known.get(this.#key)?.revision &&
      this.#base
    ) {
      this.#close();
      return showMessage('done', 'Nothing was changed.');
    }
    const { syntaxError } = this.#valueField;
    const question = { title: 'This is not valid JSON', yes: 'Save anyway', no: 'Keep editing' };
    if (syntaxError && !(await confirm({ ...question, text: syntaxError }))) return;
    await runAction(button, 'Saving…', () => this.#save());
  }

  async #save(): Promise<void> {
    const [key, loads, typed] = [this.#key, this.#loads, this.#valueField.element.value];
    const { value } = this.#valueField;
    const result = await saveEntry(this.#known, { key, value, base: this.#base });
    if (!result) return;
    const isSameForm = loads === this.#loads && key === this.#key;
    if ('theirs' in result) {
      if (isSameForm && result.theirs) this.#load(result.theirs);
      else if (isSameForm) this.#close();
      return;
    }

    const { saved } = result;
    this.#noteSaved(result, 'saving', 'Saved.');
    if (!isSameForm) return;
    if (typed === this.#valueField.element.value) return this.#close(key);
    // The user went on typing during the save, so the editor stays open on the saved entry.
    this.#valueField.markSaved(value, typed);
    this.#setBase(saved);
  }
}
