import { useState } from 'react';
import { createRoot } from 'react-dom/client';
import { List } from './list.jsx';
import { client, useSnapshot } from './sync.js';
import { TextForm } from './text-form.jsx';

function App() {
  const [error, setError] = useState('');
  const { status, userID, spaces } = useSnapshot(client.spaces);

  /** Runs an action, shows its failure, and resolves to whether it worked. */
  async function attempt(action) {
    setError('');
    try {
      await action();
      return true;
    } catch ({ code, message }) {
      if (code !== 'cancelled') setError(message);
      return false;
    }
  }

  if (status === 'loading') return null;
  return (
    <>
      {userID ? (
        <Lists key={userID} spaces={spaces} attempt={attempt} />
      ) : (
        <Welcome attempt={attempt} />
      )}
      <p role="alert">{error}</p>
    </>
  );
}

function Welcome({ attempt }) {
  return (
    <>
      <h1>A shopping list to share</h1>
      <button onClick={() => attempt(() => client.signIn())}>Sign in</button>
      <h2>New here?</h2>
      <TextForm
        label="Your name"
        action="Sign up"
        onSubmit={(name) => attempt(() => client.signUp(name))}
      />
    </>
  );
}

function Lists({ spaces, attempt }) {
  // The page that a link opens comes back here with the space's id in the address.
  const [chosenID, setChosenID] = useState(new URLSearchParams(location.search).get('space'));
  const shownID = chosenID ?? spaces[0]?.id;

  function choose(id) {
    history.replaceState(null, '', id ? `?space=${id}` : '/');
    setChosenID(id);
  }
  if (shownID && !chosenID) setChosenID(shownID);

  async function signOut() {
    await client.signOut();
    choose(null);
  }

  return (
    <>
      <nav aria-label="Lists">
        {spaces.map(({ id, name }) => (
          <button key={id} aria-pressed={id === shownID} onClick={() => choose(id)}>
            <bdi>{name}</bdi>
          </button>
        ))}
      </nav>
      {shownID ? (
        <List
          key={shownID}
          id={shownID}
          space={spaces.find(({ id }) => id === shownID)}
          attempt={attempt}
        />
      ) : (
        <h1>Make your first list</h1>
      )}
      <footer>
        <TextForm
          label="New list"
          action="Make list"
          onSubmit={(name) => attempt(async () => choose((await client.spaces.create(name)).id))}
        />
        <a href="/keys/private/spaces">Members and links</a>
        <button onClick={() => attempt(signOut)}>Sign out</button>
      </footer>
    </>
  );
}

createRoot(document.getElementById('root')).render(<App />);
void navigator.serviceWorker?.register('/service-worker.js');
