// The `once` of a request that is no batch. It is only a name, which the sender makes anew each time.

import { hash } from 'node:crypto';
import { DAY } from '../base/time.js';
import { onceField } from './batch.js';
import type { Once } from './write/request.js';

/** Names an import or an undo. */
export const onceName = onceField.shape.writer
  .optional()
  .describe('A random name. For a day, the same request under it is applied only once.');

/** Returns the `once` for a request with this name and content, if it has a name. */
export function namedOnce(
  name: string | undefined,
  content: string | Uint8Array,
  now: number,
): Once | undefined {
  if (name === undefined) return undefined;
  return { writer: name, sequence: 1, digest: hash('sha256', content), expiresAt: now + DAY };
}
