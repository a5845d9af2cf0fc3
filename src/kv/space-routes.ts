import { entriesAccess } from '../callers/access.js';
import type { Member } from '../callers/member.js';
import type { Services } from '../callers/services.js';
import { route, type Definition, type Operation, type Route } from '../http/route.js';

/** A route about entries. Its `path` follows `/api` or `/api/spaces/:id`. */
export interface EntriesDefinition extends Omit<Definition<Member>, 'access'> {
  needs: 'read' | 'write';
  operation: Operation;
}

/** Makes each route twice: for the account's own entries, and for a shared space's. */
export function inEverySpace(services: Services, definitions: EntriesDefinition[]): Route[] {
  return definitions.flatMap(({ needs, path, operation, ...rest }) => [
    route({
      ...rest,
      path: `/api${path}`,
      access: entriesAccess(services, needs, 'own'),
      operation,
    }),
    route({
      ...rest,
      path: `/api/spaces/:id${path}`,
      access: entriesAccess(services, needs, 'shared'),
      operation: { ...operation, id: `${operation.id}InSpace` },
    }),
  ]);
}
