import type { ReadChanges } from '../feed.js';
import type { ClientInternals } from '../internals.js';
import { PassKeyValueError } from '../passkeyvalue-error.js';
import { randomID } from '../platform/random-id.js';
import { WakeSignal } from '../platform/timing.js';
import { parseSpaceID, pathOf } from '../space-path.js';
import { codecSourceOf, type CodecSource } from './codec.js';
import type { StepContext } from './core/state.js';
import { toMerge } from './input.js';
import type { StoreOptions } from './types.js';

/** What the parts of one store share, whichever account is signed in. */
export interface StoreContext extends ClientInternals {
  prefix: string;
  /** The id of the space, unless the entries are the account's own. */
  space: string | undefined;
  /** Where batches are sent. */
  batchPath: string;
  /** Whether the store takes edits while nobody is signed in. */
  hasGuest: boolean;
  codecs: CodecSource;
  /** Reads the feed of `prefix`. */
  readChanges: ReadChanges;
  /** Returns the context for a step that runs now. */
  stepContext: () => StepContext;
  /** Wakes the sync loop. Any change to an account's state does so. */
  wakeSignal: WakeSignal;
}

/** Makes the context of a store with these options. */
export function createContext<Value>(
  internals: ClientInternals,
  options: StoreOptions<Value>,
): StoreContext {
  const { platform, transport } = internals;
  const prefix = (options.prefix ?? '').normalize('NFC');
  const merge = options.merge && toMerge(options.merge, prefix);
  const space = options.space === undefined ? undefined : parseSpaceID(options.space);
  if (space && options.vault !== undefined)
    throw new PassKeyValueError(
      'not_supported',
      'A space cannot have a vault: its other members lack the key.',
    );
  return {
    ...internals,
    prefix,
    space,
    batchPath: `${pathOf(space)}/batch`,
    hasGuest: !!options.guest,
    codecs: codecSourceOf(options.vault),
    readChanges: internals.feedReader(prefix, space),
    stepContext: () => ({
      merge,
      now: platform.now(),
      newID: () => randomID(platform),
      sender: transport.tokenEnd,
    }),
    wakeSignal: new WakeSignal(),
  };
}
