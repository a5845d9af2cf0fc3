import type { Call, Transport } from './transport.js';
import { pause } from './timing.js';

const NAME = 'passkeyvalue-ceremony';
/** After this the holder is taken to be frozen, or to be waiting for an answer that will not come. */
const PATIENCE_MS = 4000;

/** One at a time across tabs: two calls that both set the cookie would undo each other. */
export async function post<Answer>(
  transport: Transport,
  path: string,
  call: Call,
): Promise<Answer> {
  const locks = (globalThis.navigator as Navigator | undefined)?.locks;
  let release = (): void => undefined;
  const released = new Promise<void>((resolve) => (release = resolve));
  // A request that has been given up on lets go as soon as it is granted.
  const take = (steal: boolean): Promise<unknown> =>
    new Promise((granted) => {
      locks
        ?.request(NAME, { steal }, () => {
          granted(true);
          return released;
        })
        .catch(granted);
    });
  try {
    if (locks) {
      let isHeld = false;
      await pause(
        PATIENCE_MS,
        call.signal,
        take(false).then(() => (isHeld = true)),
      );
      if (!isHeld && !call.signal?.aborted) await take(true);
    }
    return await transport.json<Answer>('POST', path, call);
  } finally {
    release();
  }
}
