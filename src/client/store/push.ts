// Sends the in-flight batch, and works out from the server's answers what became of it.

import { fallBackOn, hasCode, serverErrorOf } from '../errors.js';
import type { ClientInternals } from '../internals.js';
import type { Call } from '../transport.js';
import type { PushResult } from './core/batch.js';
import { outboxOf, type State } from './core/state.js';

/** The server would answer these codes to every repeat, so the edit that causes one is set aside. */
const PERMANENT = ['too_large', 'quota_exceeded', 'forbidden', 'invalid_key', 'invalid_request'];
/** How long the server remembers a writer after its last batch. */
const WRITER_TTL_MS = 180 * 86_400_000;

/** The result of a push, and the error to show the app if its edits must now wait. */
export type PushReport = PushResult & { error?: unknown };

type Sender = Pick<ClientInternals, 'api' | 'platform'> & { transport: { tokenEnd: string } };

/** Sends the in-flight batch. It rejects if the batch's fate is still open and it must be resent. */
export async function push(sender: Sender, state: State, call: Call): Promise<PushReport> {
  const now = sender.platform.now();
  const outbox = outboxOf(state);
  const isWriterRemembered =
    outbox.sender === sender.transport.tokenEnd && now - (outbox.sentAt ?? 0) < WRITER_TTL_MS;
  const { post, cancel } = requestsFor(sender, state, call);
  try {
    return { type: 'applied', revision: await post(toBatch(state, now)) };
  } catch (error) {
    const serverError = serverErrorOf(error);
    const code: string = serverError?.code ?? '';
    if (PERMANENT.includes(code)) return { type: 'refused', reason: code };
    // If the server does not know the writer, a check may have failed only because an earlier
    // attempt of this very batch was applied.
    if (code === 'revision_mismatch')
      return { type: serverError?.once && isWriterRemembered ? 'outdated' : 'unknown' };
    // The sequence was used by another batch. If that was an empty one, another tab cancelled ours.
    if (code === 'stale_sequence') return { type: (await cancel()) ? 'outdated' : 'unknown' };
    // The server has no record of these two refusals, so a delayed copy could still be applied.
    if (code === 'storage_full' && (await cancel())) return { type: 'server_full', error };
    if (hasCode(error, 'too_large') && (await cancel()))
      return { type: 'too_large_for_proxy', error };
    throw error;
  }
}

/**
 * Finds out whether the in-flight batch was applied, without ever applying it now. This is for the
 * batch of an absorbed account, whose revisions mean nothing in the account that absorbed it.
 */
export async function cancelOrConfirm(
  sender: Sender,
  state: State,
  call: Call,
): Promise<PushReport> {
  // The batch is read first, because another tab may complete it while we wait.
  const snapshot = { ...state, outbox: new Map(state.outbox), sent: new Map(state.sent) };
  if (await requestsFor(sender, snapshot, call).cancel()) return { type: 'outdated' };
  // Its sequence is used, so sending it can only fetch the recorded answer.
  return push(sender, snapshot, call);
}

interface BatchRequests {
  /** Posts a batch under the in-flight batch's `once`, and resolves to the account's revision. */
  post: (batch: object) => Promise<number>;
  /**
   * Uses up the sequence with an empty batch, after which no copy of the real one can be applied.
   * It resolves to `false` if some other batch has used the sequence already.
   */
  cancel: () => Promise<boolean>;
}

function requestsFor({ api }: Sender, state: State, call: Call): BatchRequests {
  const { writer, sequence } = outboxOf(state);
  const post = async (batch: object): Promise<number> => {
    const json = { ...batch, once: { writer, sequence } };
    const answer = await api.json<{ revision?: unknown }>('POST', '/api/batch', { ...call, json });
    if (typeof answer.revision !== 'number') throw new Error('The answer has no revision');
    return answer.revision;
  };
  return { post, cancel: () => post({}).then(() => true, fallBackOn('stale_sequence', false)) };
}

/** The server recognises a repeat by its content, `ttl`s aside, so every tab must build the same. */
function toBatch({ sent }: State, now: number): object {
  const edits = [...sent].sort(([a], [b]) => (a < b ? -1 : 1));
  const ttlUntil = (deadline: number): number => Math.max(1, Math.ceil((deadline - now) / 1000));
  return {
    checks: edits.map(([key, { revision }]) => ({ key, revision })),
    set: edits.flatMap(([key, { stored: value, deadline }]) =>
      value === undefined ? [] : { key, value, ttl: deadline && ttlUntil(deadline) },
    ),
    delete: edits.flatMap(([key, { stored }]) => (stored === undefined ? key : [])),
  };
}
