// Versions never cause a write to be refused, so they give way when the disk is full.

import type { Services } from '../../callers/services.js';
import { isDiskFull, refusedGrowth } from '../../db/disk-full.js';
import { discardVersions } from '../versions/remove.js';
import { groupHandler } from './apply.js';
import type { WriteRequest, WriteResult } from './request.js';

/**
 * Applies the request. If the disk is full, typing first does without versions of its own, so that it
 * pushes none out. A deletion or an import first discards older ones, so that it can still be undone.
 */
export async function writeOrMakeRoom(
  services: Services,
  request: WriteRequest,
): Promise<WriteResult> {
  try {
    return await services.db.writeInGroup(groupHandler, request);
  } catch (error) {
    if (!isDiskFull(error)) throw error;
    const { change, keepsVersions } = request;
    const mayDiscard = !keepsVersions || change.isUndoable || !!change.delete?.length;
    if (mayDiscard && (await discardVersions(services, refusedGrowth(error))))
      return writeOrMakeRoom(services, request);
    if (!keepsVersions) throw error;
    const mayUseReserve = request.bytes === 0;
    return writeOrMakeRoom(services, { ...request, keepsVersions: false, mayUseReserve });
  }
}
