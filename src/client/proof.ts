import { runCeremony } from './ceremonies.js';
import { hasCode } from './errors.js';
import type { ClientInternals } from './internals.js';
import type { ClientOptions } from './types.js';

/** Runs an action, and if the server wants fresh proof, prompts for it and runs the action again. */
export type WithProof = <Result>(action: () => Promise<Result>) => Promise<Result>;

/** Makes the client's `WithProof`. */
export function createWithProof(
  internals: ClientInternals,
  { onProving }: ClientOptions,
): WithProof {
  return async (action) => {
    try {
      return await action();
    } catch (error) {
      if (!hasCode(error, 'reauthentication_required')) throw error;
    }
    onProving?.(true);
    try {
      await runCeremony(internals, { begin: { stage: 'reauthentication' } });
    } finally {
      onProving?.(false);
    }
    return action();
  };
}
