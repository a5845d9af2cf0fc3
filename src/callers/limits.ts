import type { Limits } from '../config/settings.js';
import type { SpaceRow } from '../db/tables.js';

/** A space's limits: those that the operator has given it, or else the settings'. */
export function limitsOf(
  defaults: Limits,
  { max_keys, max_bytes }: Pick<SpaceRow, 'max_keys' | 'max_bytes'>,
): Limits {
  return {
    keys: max_keys ?? defaults.keys,
    bytes: max_bytes ?? defaults.bytes,
    valueBytes: defaults.valueBytes,
  };
}
