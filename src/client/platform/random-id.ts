import type { Clock, Randomness } from './platform.js';

/** Makes an id that is unique but not secret. It avoids `crypto`, which React Native lacks. */
export function randomID({ random, now }: Randomness & Clock): string {
  const digits = (): string => random().toString(36).slice(2);
  return digits() + digits() + now().toString(36);
}
