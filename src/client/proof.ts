import { runCeremony } from './ceremonies.js';
import { hasCode } from './errors.js';
import type { ClientInternals } from './internals.js';
import type { ClientOptions } from './types.js';

/** Does the work of `ClientInternals.withProof`. */
export async function withProof<Result>(
  internals: ClientInternals,
  { onProving }: ClientOptions,
  action: () => Promise<Result>,
): Promise<Result> {
  try {
    return await action();
  } catch (error) {
    if (!hasCode(error, 'reauthentication_required')) throw error;
  }
  onProving?.(true);
  try {
    await runCeremony(internals, { begin: { stage: 'reauthentication' }, isProof: true });
  } finally {
    onProving?.(false);
  }
  return action();
}
