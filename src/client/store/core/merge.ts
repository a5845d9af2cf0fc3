import { randomID } from '../../random-id.js';
import { isUnreadable, parseText, type Edit, type Text, type Write } from './state.js';

/** The app's own merge, over texts. */
export type Merge = (key: string, base: Text, mine: Text, theirs: Text) => Text;

export interface StepContext {
  merge: Merge | undefined;
  now: number;
}

/** What an edit should write now that its key holds `theirs`. What must be set aside goes into `writes`. */
export function rebase(
  key: string,
  edit: Edit,
  theirs: Text,
  context: StepContext,
  writes: Write[],
): Text {
  const { base, text: mine } = edit;
  if (theirs === base || (theirs !== undefined && theirs === edit.maybeSent)) return mine;
  const setAside = (reason: string): Text => {
    // Two tabs may both bring one edit over from a merged account, and must not list it twice.
    const id = edit.isStrict ? edit.id : randomID();
    writes.push(['setAside', id, { key, text: mine, reason, at: context.now }]);
    return theirs;
  };

  if (isUnreadable(theirs)) return setAside('unreadable');
  if (edit.isStrict) return mine === theirs ? theirs : setAside('conflict');
  try {
    if (context.merge) return context.merge(key, base, mine, theirs);
  } catch {
    return setAside('conflict');
  }
  // Writing the same value again, as to renew its expiry, is an edit too.
  if (theirs === undefined) return mine;
  let hasClashed = false;
  const theirValue = parseText(theirs);
  const merged = mergeFields(
    parseText(base),
    parseText(mine),
    theirValue,
    () => (hasClashed = true),
  );
  if (hasClashed) setAside('conflict');
  return isSame(merged, theirValue) ? theirs : JSON.stringify(merged);
}

type Fields = Record<string, unknown>;

function mergeFields(base: unknown, mine: unknown, theirs: unknown, onClash: () => void): unknown {
  if (isSame(mine, base) || isSame(mine, theirs)) return theirs;
  if (isSame(theirs, base)) return mine;
  // An edit beats a deletion.
  if (mine === undefined) return theirs;
  if (theirs === undefined) return mine;
  if (!hasFields(mine) || !hasFields(theirs)) {
    onClash();
    return theirs;
  }
  const merged = Object.keys({ ...theirs, ...mine }).map((name) => [
    name,
    mergeFields(field(base, name), field(mine, name), field(theirs, name), onClash),
  ]);
  return Object.fromEntries(merged.filter(([, value]) => value !== undefined));
}

function hasFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function field(value: unknown, name: string): unknown {
  return hasFields(value) && Object.hasOwn(value, name) ? value[name] : undefined;
}

function isSame(a: unknown, b: unknown): boolean {
  if (Array.isArray(a) && Array.isArray(b))
    return a.length === b.length && a.every((item, index) => isSame(item, b[index]));
  if (!hasFields(a) || !hasFields(b)) return a === b;
  return Object.keys({ ...a, ...b }).every((name) => isSame(field(a, name), field(b, name)));
}
