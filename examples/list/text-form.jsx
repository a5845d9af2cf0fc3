import { useState } from 'react';

/** A field with a button. Its text is put back if `onSubmit` resolves to `false`. */
export function TextForm({ label, action, onSubmit }) {
  const [text, setText] = useState('');

  async function submit(event) {
    event.preventDefault();
    setText('');
    if (!(await onSubmit(text))) setText((typedSince) => typedSince || text);
  }

  return (
    <form onSubmit={(event) => void submit(event)}>
      <input
        aria-label={label}
        placeholder={label}
        required
        pattern=".*\S.*"
        value={text}
        onChange={({ target }) => setText(target.value)}
      />
      <button>{action}</button>
    </form>
  );
}
