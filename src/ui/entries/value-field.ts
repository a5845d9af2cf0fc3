import { findAs, findElement } from '../dom.js';
import { compactJson, formatJson, isJson, jsonError } from './json.js';

const STARTS_LIKE_JSON = /^\s*(?:\{\s*"|\[\s*["{[])/;

/** The text area, which shows a value for reading and gives it back in the form it was stored in. */
export class ValueField {
  readonly element = findAs('#value', HTMLTextAreaElement);
  #stored = '';
  #shown = '';
  #wasJson = false;
  #isFormatted = false;

  constructor() {
    this.element.addEventListener('input', () => this.#showHint());
  }

  load(stored: string): void {
    this.#stored = stored;
    this.#wasJson = isJson(stored);
    this.#isFormatted = this.#wasJson && !stored.trim().includes('\n');
    this.element.value = this.#isFormatted ? formatJson(stored) : stored;
    // Read back, because a text area turns CRLF into LF.
    this.#shown = this.element.value;
    this.element.setSelectionRange(0, 0);
    this.element.scrollTop = 0;
    this.#showHint();
  }

  /** Takes the text that was sent as the one to compare with, and leaves later typing alone. */
  markSaved(stored: string, shown: string): void {
    this.#stored = stored;
    this.#shown = shown;
  }

  get isEdited(): boolean {
    return this.element.value !== this.#shown;
  }

  get value(): string {
    const text = this.element.value;
    if (!this.isEdited) return this.#stored;
    if (this.#isFormatted && isJson(text)) return compactJson(text);
    const usesCrlf = this.#stored.includes('\r\n') && !/(?<!\r)\n/.test(this.#stored);
    return usesCrlf ? text.replaceAll('\n', '\r\n') : text;
  }

  /** What is wrong with edited text that was JSON, or is plainly meant to be. */
  get fault(): string | undefined {
    const text = this.element.value;
    const isMeant = this.#wasJson || (this.#stored === '' && STARTS_LIKE_JSON.test(text));
    return this.isEdited && isMeant ? jsonError(text) : undefined;
  }

  #showHint(): void {
    const { fault } = this;
    const hint = findElement('#value-hint');
    const note = this.#isFormatted ? 'JSON, formatted here and stored on one line.' : '';
    hint.textContent = fault ? `Not valid JSON: ${fault}` : note;
    hint.classList.toggle('warning', fault !== undefined);
  }
}
