import type { ClientInternals } from './internals.js';
import { waitAtMost } from './platform/timing.js';
import type { Call } from './transport.js';

const LOCK_NAME = 'passkeyvalue-ceremony';
/** After this long, the lock's holder is taken to be frozen or to be waiting for a lost answer. */
const STEAL_AFTER_MS = 4000;

/**
 * Posts to `/begin` or `/continue` under a Web Lock that all tabs share. Both routes may set the
 * cookie, so of two calls at once, the later answer would undo the earlier one.
 */
export async function postCeremonyStep<Answer>(
  { api, platform }: ClientInternals,
  path: string,
  call: Call,
): Promise<Answer> {
  const locks = (globalThis.navigator as Navigator | undefined)?.locks;
  let release = (): void => undefined;
  const released = new Promise<void>((resolve) => (release = resolve));
  // A request for the lock that is granted after we have finished releases it at once.
  const acquire = (steal: boolean): Promise<unknown> =>
    new Promise((granted) => {
      locks
        ?.request(LOCK_NAME, { steal }, () => {
          granted(true);
          return released;
        })
        .catch(granted);
    });
  try {
    if (locks) {
      let isHeld = false;
      const acquired = acquire(false).then(() => (isHeld = true));
      await waitAtMost(platform, STEAL_AFTER_MS, acquired, call.signal);
      if (!isHeld && !call.signal?.aborted) await acquire(true);
    }
    return await api.json<Answer>('POST', path, call);
  } finally {
    release();
  }
}
