import { confirmDialog } from './dialog.js';
import { findElement } from './dom.js';

interface Question {
  title: string;
  text: string;
  yes: string;
  no?: string;
  tone?: 'danger' | 'primary';
}

/** Asks a yes-or-no question in a dialog, and resolves to the answer. */
export function confirm({
  title,
  text,
  yes,
  no = 'Cancel',
  tone = 'danger',
}: Question): Promise<boolean> {
  findElement('#question-title').textContent = title;
  findElement('#question-text').textContent = text;
  findElement('#question-no').textContent = no;
  Object.assign(findElement('#question-yes'), { textContent: yes, className: tone });
  return confirmDialog('#question');
}
