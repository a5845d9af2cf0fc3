// Sends the in-flight batch, and works out from the server's answers what became of it.

import { fallBackOn, isOurError, serverErrorOf, type ServerError } from '../errors.js';
import type { ClientInternals } from '../internals.js';
import { PassKeyValueError } from '../passkeyvalue-error.js';
import type { Call } from '../transport.js';
import type { StoreContext } from './context.js';
import { completeBatch, sentInBatch, type PushResult } from './core/complete.js';
import { outboxOf, type State } from './core/state.js';
import type { LocalAccount } from './local-account.js';

/** The server would answer these codes to every repeat, so the edit that causes one is set aside. */
const PERMANENT = ['too_large', 'quota_exceeded', 'forbidden', 'invalid_key', 'invalid_request'];
/** How long the server remembers a writer after its last batch. */
const WRITER_TTL_MS = 180 * 86_400_000;
const OUTDATED: PushResult = { type: 'outdated' };
const UNKNOWN: PushResult = { type: 'unknown' };

/** The result of a push, and the error to show the app if its edits must now wait. */
export type PushReport = PushResult & { error?: unknown };

type Sender = Pick<ClientInternals, 'api' | 'platform'> & { transport: { tokenEnd: string } };
type OnceAnswer = Pick<ServerError, 'writerForgotten'>;

/** Sends the batch that is in flight when it is made, even if another tab completes that meanwhile. */
export class Push {
  readonly #post: (batch: object) => Promise<OnceAnswer & { revision: number }>;
  readonly #batch: object;
  readonly #isLastAttempt: boolean | undefined;
  /** False if the batch was prepared with another token, or so long ago that its writer has expired. */
  readonly #mayBeRemembered: boolean;

  constructor({ api, platform, transport }: Sender, state: State, call: Call) {
    const now = platform.now();
    const { writer, sequence, sender, sentAt = 0 } = outboxOf(state);
    this.#batch = toBatch(state, now);
    this.#isLastAttempt = call.keepalive;
    this.#mayBeRemembered = sender === transport.tokenEnd && now - sentAt < WRITER_TTL_MS;
    this.#post = async (batch) => {
      const json = { ...batch, once: { writer, sequence } };
      const answer = await api.json<{ revision: number }>('POST', '/api/batch', { ...call, json });
      if (typeof answer.revision !== 'number') throw new Error('The answer has no revision');
      return answer;
    };
  }

  /** Sends the batch. It rejects if the batch's fate is still open and it must be sent again. */
  async send(): Promise<PushReport> {
    try {
      const { revision, writerForgotten } = await this.#post(this.#batch);
      return { type: 'applied', revision, isWriterForgotten: writerForgotten };
    } catch (error) {
      const report = await this.#meaningOf(error);
      if (report) return report;
      throw error;
    }
  }

  /**
   * Finds out whether the batch was applied, without ever applying it now. This is for edits that
   * must move to another state, such as an absorbed account's, whose revisions mean nothing any more.
   */
  async cancelOrConfirm(): Promise<PushReport> {
    // If its sequence is used, sending it can only fetch the recorded answer.
    return (await this.#cancelAs(OUTDATED)) ?? this.send();
  }

  async #meaningOf(error: unknown): Promise<PushReport | undefined> {
    const refusal = serverErrorOf(error);
    const code: string = refusal?.code ?? '';
    if (PERMANENT.includes(code)) return { type: 'refused', reason: code };
    if (refusal && code === 'revision_mismatch') return this.#ifNoRepeat(refusal, OUTDATED);
    // The sequence was used by another batch. If that was an empty one, another tab cancelled ours.
    if (code === 'stale_sequence') return (await this.#cancelAs(OUTDATED)) ?? UNKNOWN;
    // The server has no record of the failures below, so a delayed copy could still be applied.
    if (code === 'storage_full') return this.#cancelAs({ type: 'server_full', error });
    // A closing page may see its request fail although it is still on its way.
    if (refusal || !isOurError(error) || this.#isLastAttempt) return undefined;
    // A proxy's refusal often lacks CORS headers, and then looks just like an outage. It is none if
    // an empty batch gets through.
    const message = 'One change cannot reach the server. A proxy or firewall may be refusing it.';
    const details = { status: error.status, cause: error };
    return this.#cancelAs({
      type: 'blocked',
      error: new PassKeyValueError(error.code, message, details),
    });
  }

  /**
   * Uses up the sequence with an empty batch, after which no copy of the real one can be applied. It
   * resolves to `report`, or to `undefined` if some other batch has used the sequence already.
   */
  #cancelAs(report: PushReport): Promise<PushReport | undefined> {
    return this.#post({}).then(
      (answer) => this.#ifNoRepeat(answer, report),
      fallBackOn('stale_sequence', undefined),
    );
  }

  /** A server that does not know the writer may have applied an earlier attempt of this very batch. */
  #ifNoRepeat({ writerForgotten }: OnceAnswer, report: PushReport): PushReport {
    return this.#mayBeRemembered && !writerForgotten ? report : UNKNOWN;
  }
}

/** Reads a saved state, and completes its in-flight batch without applying it, if it has one. */
export async function endFlight(
  context: StoreContext,
  { replica, state }: LocalAccount,
  call: Call,
): Promise<void> {
  await replica.refresh();
  const { flight } = outboxOf(state);
  if (!flight) return;
  const result = await new Push(context, state, call).cancelOrConfirm();
  await replica.change((current) => completeBatch(current, flight, result, context.stepContext()));
}

/** The server recognises a repeat by its content, `ttl`s aside, so every tab must build the same. */
function toBatch(state: State, now: number): object {
  const edits = sentInBatch(state).sort(([a], [b]) => (a < b ? -1 : 1));
  const written = edits.filter(([, { isCheckOnly }]) => !isCheckOnly);
  const ttlUntil = (deadline: number): number => Math.max(1, Math.ceil((deadline - now) / 1000));
  return {
    checks: edits.map(([key, { revision }]) => ({ key, revision })),
    set: written.flatMap(([key, { stored: value, deadline }]) =>
      value === undefined ? [] : { key, value, ttl: deadline && ttlUntil(deadline) },
    ),
    delete: written.flatMap(([key, { stored }]) => (stored === undefined ? key : [])),
  };
}
