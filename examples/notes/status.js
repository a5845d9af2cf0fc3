import { $, setText } from './dom.js';
import { docs } from './sync.js';

const LABELS = { live: 'Synced', offline: 'Offline' };

export function renderStatus() {
  const { status, pendingNames, error } = docs.getSnapshot();
  const pending = pendingNames.length;
  const unsent = error?.code === 'quota_exceeded' ? 'Account full' : 'Syncing';
  const label = status === 'live' && pending ? unsent : (LABELS[status] ?? 'Connecting');
  document.body.dataset.status = status;
  setText($('status'), status !== 'live' && pending ? `${label} · ${pending} unsent` : label);
  // Announcing "Syncing" at each letter would drown out the typing.
  setText($('announce'), status === 'offline' ? 'Offline. Edits are kept on this device.' : '');

  // An outage is shown as the status.
  const isProblem = error && (status === 'live' || error.code !== 'network');
  setText($('problem'), isProblem ? error.message : '');
}
