import { renderScreen } from './account.js';
import { convertValues } from './convert.js';
import { renderDeleted } from './deleted.js';
import { renderEditor } from './editor.js';
import './keyboard.js';
import { renderList } from './list.js';
import { renderRecovery } from './recovery.js';
import { renderSetAside } from './set-aside.js';
import { renderStatus } from './status.js';
import { docs, values, vault } from './sync.js';
import { renderUnreadable } from './unreadable.js';

function render() {
  renderEditor();
  renderScreen();
  renderList();
  renderDeleted();
  renderSetAside();
  renderStatus();
  if (!vault) return;
  renderRecovery();
  renderUnreadable();
  convertValues();
}

// A store tells of an edit while the editor is still making it, so drawing waits until that is done.
let isDue = false;
function renderSoon() {
  if (isDue) return;
  isDue = true;
  queueMicrotask(() => {
    isDue = false;
    render();
  });
}

for (const source of [vault, docs, values]) source?.subscribe(renderSoon);
addEventListener('hashchange', render);

await navigator.serviceWorker?.register('/service-worker.js');
