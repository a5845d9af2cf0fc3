// The server's side of a change to entries: it makes the request, and turns the result into an answer.

import { ApiError } from '../../base/errors.js';
import { isTokenHolder } from '../../callers/caller.js';
import type { Member } from '../../callers/member.js';
import type { Services } from '../../callers/services.js';
import type { Transaction } from '../../db/database.js';
import { requireInReach } from '../reach.js';
import { applyWrites } from './apply.js';
import { writeOrMakeRoom } from './full-disk.js';
import type { Change, Outcome, WriteRequest, WriteResult } from './request.js';

/** The outcome of a change that was made, or that had nothing to do. */
export type Applied = Extract<Outcome, { revision: number }>;

/** Makes a caller's change, and resolves once it is on disk. Any refusal is thrown. */
export async function submitChange(
  services: Services,
  caller: Member,
  change: Change,
): Promise<Applied> {
  const request = toRequest(services, caller.spaceID, change);
  request.accountID = caller.accountID;
  if (isTokenHolder(caller)) {
    requireInReach(caller, keysNamedIn(change));
    request.token = caller.hash;
    if (caller.protectVault) request.change = { ...change, protectVault: true };
  } else request.session = caller.hash;

  request.maxGrowth = await services.totals.reserve(request.bytes);
  let growth = 0;
  try {
    const result = await writeOrMakeRoom(services, request);
    if ('growth' in result) growth = result.growth;
    return requireApplied(change, result);
  } finally {
    services.totals.settle(request.maxGrowth, growth);
  }
}

/** Makes a change of the server's own as part of an ordinary transaction, which takes the space's lock. */
export async function changeInTransaction(
  services: Services,
  tx: Transaction,
  spaceID: string,
  change: Change,
): Promise<void> {
  for (const result of await applyWrites(tx, [toRequest(services, spaceID, change)]))
    requireApplied(change, result);
}

/** A request that the server makes itself: it has no caller, and no limit but the space's. */
export function toRequest(
  { settings, now }: Pick<Services, 'settings' | 'now'>,
  spaceID: string,
  change: Change,
): WriteRequest {
  const { checks = [], set = [], delete: deleted = [], expire = [] } = change;
  // An entry that has expired leaves no version.
  const keepsVersions = settings.VERSIONS_KEEP_SECONDS > 0 && expire.length === 0;
  let bytes = 0;
  for (const { key, value } of set) bytes += Buffer.byteLength(key) + Buffer.byteLength(value);
  return {
    accountID: spaceID,
    spaceID,
    change,
    session: undefined,
    token: undefined,
    keys: checks.length + set.length + deleted.length + expire.length,
    bytes,
    mayUseReserve: bytes === 0 && !keepsVersions,
    now: now(),
    limits: settings.limits,
    keepsVersions,
    maxGrowth: Infinity,
  };
}

function keysNamedIn({ checks = [], set = [], delete: deleted = [] }: Change): string[] {
  return [...[...checks, ...set].map(({ key }) => key), ...deleted];
}

function requireApplied({ checks = [] }: Change, result: WriteResult): Applied {
  if ('refusal' in result) {
    const { code, reason, fields } = result.refusal;
    throw new ApiError(code, reason, { fields });
  }
  const { outcome } = result;
  const { writerForgotten } = outcome;
  if ('overQuota' in outcome)
    throw new ApiError('quota_exceeded', outcome.overQuota, { fields: { writerForgotten } });
  if (!('failed' in outcome)) return outcome;
  const failed = outcome.failed.map(([index, revision]) => ({ key: checks[index]?.key, revision }));
  throw new ApiError(
    'revision_mismatch',
    'An entry is not at the revision you expected. Read it again, then retry.',
    { fields: { failed, writerForgotten } },
  );
}
