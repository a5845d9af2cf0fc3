// Makes each route about entries twice: for the account's own, and for a shared space's.

import { entriesAccess, sessionAccess, type SpaceKind } from '../callers/access.js';
import type { SignedIn } from '../callers/caller.js';
import type { Member } from '../callers/member.js';
import type { Services } from '../callers/services.js';
import type { Role } from '../db/tables.js';
import { route, type Access, type Definition, type Operation, type Route } from '../http/route.js';

/** A route whose `path` follows `/api` or `/api/spaces/:id`. */
interface SpaceDefinition<Caller, Need> extends Omit<Definition<Caller>, 'access'> {
  needs: Need;
  operation: Operation;
}

/** A route for sessions and tokens. */
export type EntriesDefinition = SpaceDefinition<Member, 'read' | 'write'>;

/** Makes routes that take a session or a token. */
export function inEverySpace(services: Services, definitions: EntriesDefinition[]): Route[] {
  return twice(definitions, (needs, kind) => entriesAccess(services, needs, kind));
}

/** Makes routes that take only a session. */
export function forSessionsInEverySpace(
  services: Services,
  definitions: SpaceDefinition<SignedIn & Member, Role>[],
): Route[] {
  return twice(definitions, (needs, kind) => sessionAccess(services, needs, kind));
}

function twice<Caller, Need>(
  definitions: SpaceDefinition<Caller, Need>[],
  accessFor: (needs: Need, kind: SpaceKind) => Access<Caller>,
): Route[] {
  return definitions.flatMap(({ needs, path, operation, ...rest }) => [
    route({ ...rest, path: `/api${path}`, access: accessFor(needs, 'own'), operation }),
    route({
      ...rest,
      path: `/api/spaces/:id${path}`,
      access: accessFor(needs, 'shared'),
      operation: { ...operation, id: `${operation.id}InSpace` },
    }),
  ]);
}
