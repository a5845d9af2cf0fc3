// Whose entries the page shows, as the server wrote that into it.

import type { Member } from '../../client/index.js';
import { findElement } from '../dom.js';

const { dataset } = findElement('.browser');
const members = JSON.parse(dataset.members ?? '[]') as Member[];

/** The id of the space, or `undefined` for the account's own entries. */
export const space: string | undefined = dataset.space;

/** Whether the account may only read the entries. */
export const isViewer: boolean = dataset.role === 'viewer';

/** Returns the name of the member who made a change. */
export function nameOf(userID: string): string {
  const isAuthor = (member: Member): boolean =>
    member.userID === userID || !!member.mergedFrom?.includes(userID);
  return members.find(isAuthor)?.name ?? 'another account';
}

/** Whether the server keeps earlier values, without which nothing can be undone. */
export const keepsVersions: boolean = dataset.keepsVersions !== undefined;
