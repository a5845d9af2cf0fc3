// All that the app imports from packages. `npm run build` bundles this file into bundle.js.
export { defaultKeymap } from '@codemirror/commands';
export { EditorState } from '@codemirror/state';
export { EditorView, keymap, placeholder } from '@codemirror/view';
export { createClient } from 'passkeyvalue/client';
export { createStore, mergeFields, mergeText } from 'passkeyvalue/store';
export { createVault } from 'passkeyvalue/vault';
export { createDocs } from 'passkeyvalue/yjs';
export { yCollab, yUndoManagerKeymap } from 'y-codemirror.next';
export * as Y from 'yjs';
