// The entries page's import and export.

import { hasCode } from '../../client/errors.js';
import { createClient } from '../../client/index.js';
import { internalsOf } from '../../client/internals.js';
import { pathOf } from '../../client/space-path.js';
import { count, findAs, onClick, findElement } from '../dom.js';
import { clientOptions } from '../page.js';
import { runAction, dismiss, showError, showMessage } from '../status.js';
import { confirm } from '../question.js';
import { space } from './space.js';
import type { Undo } from './undo.js';

const SILENCE_MS = 60_000;

const progress = findAs('#transfer-progress', HTMLProgressElement);
const picker = findAs('#import-file', HTMLInputElement);

function showProgress({ loaded, total }: ProgressEvent): void {
  // Once all is sent, the bar loses its value, and so shows that the server is still working.
  if (loaded < total) progress.value = loaded / total;
  else progress.removeAttribute('value');
}

/** A `fetch` over `XMLHttpRequest`, because the real one reports no progress of an upload. */
function fetchWithProgress(url: string, { method, headers, body }: RequestInit): Promise<Response> {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open(method ?? 'GET', url);
    new Headers(headers).forEach((value, name) => request.setRequestHeader(name, value));
    request.responseType = 'blob';
    let deadline = window.setTimeout(() => request.abort(), SILENCE_MS);
    request.upload.onprogress = request.onprogress = (event) => {
      clearTimeout(deadline);
      deadline = window.setTimeout(() => request.abort(), SILENCE_MS);
      showProgress(event);
    };
    request.onloadend = () => clearTimeout(deadline);
    request.onerror = request.onabort = () => reject(new TypeError('The request failed'));
    request.onload = () => {
      const { status } = request;
      resolve(new Response(status === 204 ? null : (request.response as Blob), { status }));
    };
    request.send(body as Blob | undefined);
  });
}

// The client cannot see a transfer's progress, so `fetchWithProgress` keeps the time-out instead.
const fileClient = createClient({ ...clientOptions, fetch: fetchWithProgress, timeout: Infinity });

function withProgress<Result>(work: Promise<Result>): Promise<Result> {
  progress.removeAttribute('value');
  progress.hidden = false;
  return work.finally(() => (progress.hidden = true));
}

async function exportFile(): Promise<void> {
  const href = URL.createObjectURL(await withProgress(fileClient.export({ space })));
  const download = `entries-${new Date().toISOString().slice(0, 10)}.json`;
  Object.assign(document.createElement('a'), { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  showMessage('done', `Exported to ${download}.`);
}

/** Labels a JSON Lines file by its name. With one line, it would read as an object of keys and values. */
function withType(file: File): Blob {
  const isJsonLines = /\.(?:jsonl|ndjson)$/i.test(file.name);
  return isJsonLines ? file.slice(0, file.size, 'application/x-ndjson') : file;
}

interface Preview {
  imported: number;
  replaced: number;
  firstKeys: string[];
  unreadable: number;
  overEncrypted: number;
  refusal?: { reason: string };
}

async function confirmImport(name: string, body: Blob): Promise<boolean> {
  const { imported, replaced, firstKeys, unreadable, overEncrypted, refusal } = await withProgress(
    internalsOf(fileClient).api.json<Preview>('POST', `${pathOf(space)}/import/preview`, { body }),
  );
  if (refusal) {
    showMessage('error', `${name} cannot be imported. ${refusal.reason}`);
    return false;
  }
  if (imported === 0) {
    showMessage('error', `${name} has no entries to import.`);
    return false;
  }
  dismiss();
  const keys = firstKeys.map((key) => `“${key}”`).join(', ');
  const sentences = [
    `${name} would replace ${replaced ? count(replaced, 'entry', 'entries') : 'none'} of ${space ? "the space's" : 'yours'}.`,
    keys && `It has ${keys}${imported > firstKeys.length ? ' and more' : ''}.`,
    unreadable &&
      `${count(unreadable, 'value is', 'values are')} not JSON, which an app's store cannot read.`,
    overEncrypted &&
      `${count(overEncrypted, 'encrypted value')} would become plain, which your app cannot read.`,
  ];
  return confirm({
    title: `Import ${count(imported, 'entry', 'entries')}?`,
    text: sentences.filter(Boolean).join(' '),
    yes: 'Import',
    tone: replaced ? 'danger' : 'primary',
  });
}

async function importFile(file: File, undo: Undo): Promise<void> {
  const body = withType(file);
  if (!(await confirmImport(file.name, body))) return;
  // Under one name the server imports the file once, and answers a repeat with what it did.
  const path = `${pathOf(space)}/import?once=${crypto.randomUUID()}`;
  const send = (): Promise<{ imported: number; revision: number; canUndo: boolean }> =>
    withProgress(internalsOf(fileClient).api.json('POST', path, { body }));
  const isLost = (error: unknown): boolean => hasCode(error, 'network', 'unavailable');
  const finish = async (): Promise<void> => {
    showMessage('working', `Importing ${file.name}…`);
    try {
      const { imported, revision, canUndo } = await send().catch((error: unknown) => {
        if (isLost(error)) return send();
        throw error;
      });
      const action = { name: `the import of ${file.name}`, revisions: canUndo ? [revision] : [] };
      undo.record(action, `Imported ${count(imported, 'entry', 'entries')}.`);
    } catch (error) {
      if (!isLost(error)) return showError(error);
      const message = `The server cannot be reached, so ${file.name} may or may not have been imported.`;
      showMessage('error', message, { label: 'Finish the import', run: finish });
    }
  };
  await finish();
}

/** Connects the Import and Export buttons. */
export function setUpTransfers(undo: Undo): void {
  onClick('#export', (button) => runAction(button, 'Exporting…', exportFile));
  onClick('#import', () => picker.click());
  picker.addEventListener('change', () => {
    const [file] = picker.files ?? [];
    // The picker is cleared, so that the same file can be picked again after it has been corrected.
    picker.value = '';
    if (file)
      void runAction(findElement('#import'), `Reading ${file.name}…`, () => importFile(file, undo));
  });
}
