import { $, renderRows, setText } from './dom.js';
import { openNote } from './editor.js';
import { summary, when } from './note.js';
import { docs } from './sync.js';
import { action } from './toast.js';

/** Draws "Recently deleted" while it is open. A deleted note stays there for 30 days. */
export function renderDeleted() {
  const { deleted } = docs.getSnapshot();
  const newestFirst = deleted.toSorted((a, b) => b.deletedAt.localeCompare(a.deletedAt));
  const entries = $('deleted').open ? newestFirst.map((note) => [note.name, note]) : [];
  renderRows($('deleted-list'), $('deleted-row'), entries, fill);
  $('none-deleted').hidden = deleted.length > 0;
}

function fill(row, { name, deletedAt }) {
  const { title } = summary(docs.peek(name).getText('text').toString());
  setText(row.querySelector('.title'), title);
  setText(row.querySelector('.when'), `Deleted ${when(deletedAt)}`);
  row.querySelector('.restore').onclick = action(async () => {
    $('deleted').close();
    await docs.undelete(name);
    openNote(name, { write: false });
  });
}

$('show-deleted').onclick = action(async () => {
  // Plain notes are deleted on the server, whose trash must be fetched.
  await docs.fetchDeleted?.();
  $('deleted').showModal();
  renderDeleted();
});
$('close-deleted').onclick = () => $('deleted').close();
$('deleted').onclose = renderDeleted;
