import type { ReadChanges } from '../feed.js';
import type { ClientInternals } from '../internals.js';
import type { WakeSignal } from '../platform/timing.js';
import type { CodecSource } from './codec.js';
import type { StepContext } from './core/step.js';

/** What the parts of one store share, whichever account is signed in. */
export interface StoreContext extends ClientInternals {
  prefix: string;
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
