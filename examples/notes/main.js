import { renderScreen } from './account.js';
import { renderEditor } from './editor.js';
import './keyboard.js';
import { renderList } from './list.js';
import { renderRecovery } from './recovery.js';
import { renderSetAside } from './set-aside.js';
import { renderStatus } from './status.js';
import { notes, vault } from './sync.js';
import { renderUnreadable } from './unreadable.js';

function render() {
  renderEditor();
  renderScreen();
  renderList();
  renderSetAside();
  renderStatus();
  if (!vault) return;
  renderRecovery();
  renderUnreadable();
}

vault?.subscribe(render);
notes.subscribe(render);
addEventListener('hashchange', render);

await navigator.serviceWorker?.register('/service-worker.js');
