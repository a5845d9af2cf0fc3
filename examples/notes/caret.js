import { mergeText } from '/keys/store.js';

/** A character for private use, which no note has. */
const MARK = '\u{10FFFD}';

/** Puts another device's text in a field, and keeps the selection beside the same words. */
export function replaceText(field, after) {
  const { value: before, selectionStart, selectionEnd, selectionDirection, scrollTop } = field;
  if (before === after) return;
  field.value = after;
  const [start, end] = [selectionStart, selectionEnd].map((place) => moved(place, before, after));
  field.setSelectionRange(start, end, selectionDirection);
  field.scrollTop = scrollTop;
}

/** Marks the start of the word at a place, and lets a merge carry the mark into the new text. */
function moved(place, before, after) {
  const start = before.slice(0, place).search(/(?<![\p{L}\p{M}\p{N}])[\p{L}\p{M}\p{N}]*$/u);
  const marked = before.slice(0, start) + MARK + before.slice(start);
  return mergeText({ base: before, mine: after, theirs: marked }).indexOf(MARK) + place - start;
}
