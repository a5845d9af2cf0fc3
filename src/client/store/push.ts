// Sends the batch in flight, and works out from the server's answers what became of it.

import { hasCode, isOurError, serverErrorOf, type ServerError } from '../errors.js';
import { PassKeyValueError } from '../passkeyvalue-error.js';
import type { Call } from '../transport.js';
import type { Codec } from './codec.js';
import type { StoreContext } from './context.js';
import { changesIn, completeBatch, type PushResult } from './core/complete.js';
import { sumOf } from './core/prepare.js';
import type { Batch } from './core/rows.js';
import type { State } from './core/state.js';
import type { Replica } from './storage/replica.js';

/** The server would answer these codes to every repeat. */
const REFUSALS = ['too_large', 'quota_exceeded', 'forbidden', 'invalid_key', 'invalid_request'];
/** How long the server remembers a writer after its last batch. */
const WRITER_TTL_MS = 180 * 86_400_000;
const OUTDATED: PushResult = { type: 'outdated' };
const UNKNOWN: PushResult = { type: 'unknown' };

/** The result of a push, and the error to show the app if its changes must now wait. */
export type PushReport = PushResult & { error?: unknown };

type Sender = Pick<StoreContext, 'api' | 'batchPath' | 'stepContext'>;
type OnceAnswer = Pick<ServerError, 'writerForgotten'>;

/**
 * Sends the replica's batch, and completes it. It rejects if the batch's fate is still open. With
 * `mustNotApply` it only finds out whether an earlier attempt was applied.
 */
export async function endBatch(
  context: Sender,
  account: Replica,
  call: Call,
  mustNotApply = false,
): Promise<PushReport | undefined> {
  // A batch is saved before it is sent, so that another tab or a later visit sends the same one.
  const { batch } = account.state.outbox;
  await account.flush();
  const { outbox } = account.state;
  if (!batch || outbox.batch !== batch) return undefined;
  // An edit has expired unsent only if its time was up before the request, however late the answer.
  const { now } = context.stepContext();
  const result = await push(context, account.state, account.codec, call, mustNotApply);
  void account.change((state, stepContext) =>
    completeBatch(state, outbox, result, { ...stepContext, now }),
  );
  return result;
}

/** Sends the batch that is in flight when it is called, and resolves to what became of it. */
export async function push(
  { api, batchPath, stepContext }: Sender,
  state: State,
  codec: Codec,
  call: Call,
  mustNotApply = false,
): Promise<PushReport> {
  const { now, sender } = stepContext();
  const { outbox } = state;
  const { writer, sequence } = outbox;
  const batch = outbox.batch as Batch;
  const isWhole = batch.changeIDs.every((id) => state.queue.has(id));
  const body = await toBody(state, batch, codec, now);
  const post = async (json: object, id?: string): Promise<OnceAnswer & { revision: number }> => {
    const answer = await api.json<{ revision: number }>('POST', batchPath, {
      ...call,
      json: { ...json, once: { writer, sequence, id } },
    });
    if (typeof answer.revision !== 'number') throw new Error('The answer has no revision');
    return answer;
  };
  /** A server that does not know the writer may have applied an earlier attempt of this very batch. */
  const unlessRepeat = ({ writerForgotten }: OnceAnswer, report: PushReport): PushReport =>
    outbox.sender === sender && now - batch.preparedAt < WRITER_TTL_MS && !writerForgotten
      ? report
      : UNKNOWN;
  /**
   * Uses up the sequence with an empty batch, after which no copy of the real one can be applied. It
   * resolves to `report`, or to `undefined` if some other batch has used the sequence already.
   */
  const cancelAs = (report: PushReport): Promise<PushReport | undefined> =>
    post({}).then(
      (answer) => unlessRepeat(answer, report),
      (error: unknown) => {
        if (hasCode(error, 'stale_sequence')) return undefined;
        if (hasCode(error, 'forbidden') || serverErrorOf(error)?.userID) return UNKNOWN;
        throw error;
      },
    );

  const meaningOf = async (error: unknown): Promise<PushReport | undefined> => {
    const refusal = serverErrorOf(error);
    const code: string = refusal?.code ?? '';
    // A refusal for the account's role in a space says nothing of an earlier attempt.
    if (refusal?.userID) return UNKNOWN;
    if (REFUSALS.includes(code)) return { type: 'refused', reason: code };
    if (refusal && code === 'revision_mismatch')
      return unlessRepeat(refusal, {
        type: 'outdated',
        keys: refusal.failed?.map(({ key }) => key),
      });
    // The sequence was used by another batch. If that was an empty one, another tab cancelled ours.
    if (code === 'stale_sequence') return (await cancelAs(OUTDATED)) ?? { type: 'stale' };
    // The server has no record of the failures below, so a delayed copy could still be applied.
    if (code === 'storage_full') return cancelAs({ type: 'server_full', error });
    // A closing page may see its request fail although it is still on its way.
    if (refusal || !isOurError(error) || call.keepalive) return undefined;
    // A proxy's refusal often lacks CORS headers, and then looks just like an outage. It is none if
    // an empty batch gets through.
    const message = 'One change cannot reach the server. A proxy or firewall may be refusing it.';
    return cancelAs({
      type: 'blocked',
      error: new PassKeyValueError(error.code, message, { status: error.status, cause: error }),
    });
  };

  // If the sequence turns out to be used, sending the batch can only fetch the recorded answer.
  const cancelled = mustNotApply || !isWhole ? await cancelAs(OUTDATED) : undefined;
  return (
    cancelled ??
    post(body, batch.id).then(
      ({ revision }): PushReport => ({ type: 'applied', revision }),
      async (error: unknown) => (await meaningOf(error)) ?? Promise.reject(error as Error),
    )
  );
}

async function toBody(state: State, batch: Batch, codec: Codec, now: number): Promise<object> {
  const sum = sumOf(changesIn(state, batch));
  const written = batch.items.filter(({ action }) => action && action !== 'delete');
  const set = written.map(async ({ key, action, stored }) => {
    const { text = '', deadline } = sum.get(key) ?? {};
    const ttl = deadline && Math.max(1, Math.ceil((deadline - now) / 1000));
    return {
      key,
      value: stored ?? (await codec.encode(key, text)),
      ...(action === 'keep' ? { keepTtl: true } : { ttl }),
    };
  });
  return {
    checks: batch.items.map(({ key, revision }) => ({ key, revision })),
    set: await Promise.all(set),
    delete: batch.items.flatMap(({ key, action }) => (action === 'delete' ? key : [])),
  };
}
