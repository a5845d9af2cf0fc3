import { $, setText } from './dom.js';
import { notes } from './sync.js';

const LABELS = { live: 'Synced', offline: 'Offline' };

export function renderStatus() {
  const { status, pending, unreadable, error } = notes.getSnapshot();
  const label = status === 'live' && pending ? 'Syncing' : (LABELS[status] ?? 'Connecting');
  document.body.dataset.status = status;
  setText($('status'), status !== 'live' && pending ? `${label} · ${pending} unsent` : label);
  // Announcing "Syncing" at each letter would drown out the typing.
  setText($('announce'), status === 'offline' ? 'Offline. Edits are kept on this device.' : '');

  const problems = [
    // An outage is shown as the status.
    error && (status === 'live' || error.code !== 'network') && error.message,
    unreadable.length && `Notes that this device cannot decrypt: ${unreadable.length}.`,
  ];
  setText($('problem'), problems.filter(Boolean).join(' '));
}
