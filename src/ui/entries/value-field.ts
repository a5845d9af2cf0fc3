import { findAs, findElement } from '../dom.js';
import { compactJson, formatJson, isJson, jsonError } from './json.js';

const STARTS_LIKE_JSON = /^\s*(?:\{\s*"|\[\s*["{[])/;

/** The editor's text area. It indents JSON for reading, and returns it in the form it was stored in. */
export class ValueField {
  readonly element = findAs('#value', HTMLTextAreaElement);
  #stored = '';
  #shown = '';
  #wasJson = false;
  #isFormatted = false;

  constructor() {
    this.element.addEventListener('input', () => this.#showHint());
  }

  /** Shows a stored value. */
  load(stored: string): void {
    this.#stored = stored;
    this.#wasJson = isJson(stored);
    this.#isFormatted = this.#wasJson && !stored.trim().includes('\n');
    this.element.value = this.#isFormatted ? formatJson(stored) : stored;
    // The text is read back, because a text area turns CRLF into LF.
    this.#shown = this.element.value;
    this.element.setSelectionRange(0, 0);
    this.element.scrollTop = 0;
    this.#showHint();
  }

  /** Records that `shown` was saved as `stored`, without touching what has been typed since. */
  markSaved(stored: string, shown: string): void {
    this.#stored = stored;
    this.#shown = shown;
  }

  /** Whether the text differs from what was loaded or last saved. */
  get isEdited(): boolean {
    return this.element.value !== this.#shown;
  }

  /** The value to store. */
  get value(): string {
    const text = this.element.value;
    if (!this.isEdited) return this.#stored;
    if (this.#isFormatted && isJson(text)) return compactJson(text);
    const usesCrlf = this.#stored.includes('\r\n') && !/(?<!\r)\n/.test(this.#stored);
    return usesCrlf ? text.replaceAll('\n', '\r\n') : text;
  }

  /** Why the edited text is not JSON, if the value was JSON or a new one starts like it. */
  get syntaxError(): string | undefined {
    const text = this.element.value;
    const isMeant = this.#wasJson || (this.#stored === '' && STARTS_LIKE_JSON.test(text));
    return this.isEdited && isMeant ? jsonError(text) : undefined;
  }

  #showHint(): void {
    const { syntaxError } = this;
    const hint = findElement('#value-hint');
    const note = this.#isFormatted ? 'JSON, formatted here and stored on one line.' : '';
    hint.textContent = syntaxError ? `Not valid JSON: ${syntaxError}` : note;
    hint.classList.toggle('warning', syntaxError !== undefined);
  }
}
