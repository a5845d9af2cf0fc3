import { $ } from './dom.js';
import { closeNote, newNote } from './editor.js';

function step(by) {
  const stops = [$('search'), ...$('list').querySelectorAll('a')];
  stops[stops.indexOf(document.activeElement) + by]?.focus();
}

function search() {
  if (!$('search').offsetParent) closeNote();
  $('search').focus();
}

function commandFor({ key, target }) {
  if (key === 'Escape' && target.closest('#editor')) return closeNote;
  if (key === 'ArrowDown' && target.closest('nav')) return () => step(1);
  if (key === 'ArrowUp' && target.closest('nav')) return () => step(-1);
  if (target.matches('input, [contenteditable]')) return undefined;
  return { n: newNote, '/': search }[key];
}

addEventListener('keydown', (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  if ($('app').hidden || event.target.closest('dialog, [popover]')) return;
  const command = commandFor(event);
  if (!command) return;
  event.preventDefault();
  command();
});
