import { useState } from 'react';
import { client, storeOf, useSnapshot } from './sync.js';
import { TextForm } from './text-form.jsx';

/** One list. `space` is missing once the account is no longer in it. */
export function List({ id, space, attempt }) {
  const store = storeOf(id);
  const { status, userID, role, items, pending, setAside } = useSnapshot(store);
  const [link, setLink] = useState();
  const canEdit = role === 'editor' || role === 'owner';

  function nameOf(authorID) {
    if (authorID === userID) return 'you';
    const isAuthor = (member) => [member.userID, ...(member.mergedFrom ?? [])].includes(authorID);
    return space?.members.find(isAuthor)?.name ?? 'a former member';
  }

  // The key starts with the time, so that the items come in the order in which they were added.
  const add = (text) =>
    store.set(`${Date.now()}-${crypto.randomUUID()}`, { text, addedBy: userID, isDone: false });
  const tick = (key, isDone) => store.update(key, (item) => item && { ...item, isDone });
  const done = items.filter(({ value }) => value.isDone);

  return (
    <>
      <h1>
        <bdi>{status === 'removed' ? 'You are not in this list' : space?.name}</bdi>
      </h1>
      <ul>
        {items.map(({ key, value, updatedBy }) => (
          <li key={key}>
            <label>
              <input
                type="checkbox"
                checked={value.isDone}
                disabled={!canEdit}
                onChange={({ target }) => attempt(() => tick(key, target.checked))}
              />
              <span>{value.text}</span>
            </label>
            <small>
              {value.isDone ? 'ticked by ' : 'added by '}
              <bdi>{nameOf(value.isDone ? updatedBy : value.addedBy)}</bdi>
            </small>
          </li>
        ))}
      </ul>
      {canEdit && (
        <TextForm label="Item" action="Add" onSubmit={(text) => attempt(() => add(text))} />
      )}
      <p role="status">{describe(status, pending)}</p>

      {setAside.map(({ id: itemID, value, base }) => (
        <p key={itemID} className="notice">
          Your change to “{(value ?? base)?.text}” could not be saved.
          <button onClick={() => attempt(() => store.dismiss(itemID))}>Dismiss</button>
        </p>
      ))}
      <div className="buttons">
        {canEdit && done.length > 0 && (
          <button
            onClick={() => attempt(() => Promise.all(done.map(({ key }) => store.delete(key))))}
          >
            Clear ticked items
          </button>
        )}
        {role === 'owner' && (
          <button
            onClick={() => attempt(async () => setLink(await client.spaces.links.create(id)))}
          >
            Invite someone
          </button>
        )}
      </div>
      {link && (
        <label className="notice">
          Send this link. It works once.
          <input readOnly value={link.url} onFocus={({ target }) => target.select()} />
        </label>
      )}
    </>
  );
}

function describe(status, pending) {
  if (status === 'removed') return '';
  if (status === 'offline')
    return pending > 0 ? 'Offline. Your changes are saved on this device.' : 'Offline';
  return status === 'live' && pending === 0 ? 'Synced' : 'Syncing…';
}
