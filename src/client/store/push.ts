import { hasCode, on, serverErrorOf } from '../errors.js';
import type { Call, Transport } from '../transport.js';
import { outboxOf, type State } from './core/state.js';
import type { PushResult } from './core/steps.js';

const FOR_GOOD = ['too_large', 'quota_exceeded', 'forbidden', 'invalid_key', 'invalid_request'];
const WRITER_KEPT_MS = 180 * 86_400_000;

/**
 * Sends the batch that is on its way, and finds out what became of it, or throws if it must be
 * sent again. With `onlyAsk` it is never applied now: its revisions are another account's.
 */
export async function push(
  transport: Transport,
  state: State,
  call: Pick<Call, 'userID' | 'signal'>,
  onlyAsk = false,
): Promise<PushResult & { error?: unknown }> {
  const { writer, sequence, sender, sentAt = 0 } = outboxOf(state);
  const isRemembered = sender === transport.tokenEnd && Date.now() - sentAt < WRITER_KEPT_MS;
  const batch = toBatch(state);
  const post = async (content: object): Promise<number> => {
    const json = { ...content, once: { writer, sequence } };
    const { revision } = await transport.json<{ revision?: number }>('POST', '/api/batch', {
      ...call,
      json,
    });
    if (typeof revision !== 'number') throw new Error('The answer has no revision');
    return revision;
  };
  // Once an empty batch has taken its number, no late copy of it can be applied.
  const shutOut = (): Promise<boolean> => post({}).then(() => true, on('stale_sequence', false));

  if (onlyAsk && (await shutOut())) return { is: 'void' };
  try {
    return { is: 'applied', revision: await post(batch) };
  } catch (error) {
    const serverError = serverErrorOf(error);
    const code: string = serverError?.code ?? '';
    if (FOR_GOOD.includes(code)) return { is: 'refused', reason: code };
    // A server that does not know the writer may be refusing a repeat for its own first attempt.
    if (code === 'revision_mismatch')
      return { is: serverError?.once && isRemembered ? 'void' : 'unknown' };
    // Another tab may have shut it out.
    if (code === 'stale_sequence') return { is: (await shutOut()) ? 'void' : 'unknown' };
    const is = code === 'storage_full' ? 'no_room' : hasCode(error, 'too_large') && 'too_large';
    if (is && (await shutOut())) return { is, error };
    throw error;
  }
}

/** The same in every tab and at every attempt, its ttls aside. */
function toBatch({ sent }: State): object {
  const edits = [...sent].sort(([a], [b]) => (a < b ? -1 : 1));
  const ttlUntil = (deadline: number): number =>
    Math.max(1, Math.ceil((deadline - Date.now()) / 1000));
  return {
    checks: edits.map(([key, { revision }]) => ({ key, revision })),
    set: edits.flatMap(([key, { stored: value, deadline }]) =>
      value === undefined ? [] : { key, value, ttl: deadline && ttlUntil(deadline) },
    ),
    delete: edits.flatMap(([key, { stored }]) => (stored === undefined ? key : [])),
  };
}
