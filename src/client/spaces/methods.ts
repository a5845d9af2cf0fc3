import { hasCode } from '../errors.js';
import type { ClientInternals } from '../internals.js';
import { parseSpaceID } from '../space-path.js';
import { LOADING, SpaceList } from './list.js';
import type { SpaceLink, Spaces } from './types.js';

/** @internal */
export function spaceMethods(internals: ClientInternals): Spaces {
  const { api, session, transport, withProof } = internals;
  const list = new SpaceList(internals);
  const pathTo = (id: string, ...rest: string[]): string =>
    ['/api/spaces', parseSpaceID(id), ...rest.map(encodeURIComponent)].join('/');
  /** The snapshot shows a change by the time that its call resolves, unless the network fails just then. */
  const change = async <Result>(request: () => Promise<Result>): Promise<Result> => {
    const result = await withProof(request);
    await list.refreshIfKept().catch(() => undefined);
    return result;
  };
  const removeMember: Spaces['members']['remove'] = (id, userID) =>
    change(() => api.remove(pathTo(id, 'members', userID)));

  return {
    create: (name) => change(() => api.json('POST', '/api/spaces', { json: { name } })),
    async list() {
      const spaces = await list.fetch().catch(async (error: unknown) => {
        const known = hasCode(error, 'network', 'unavailable') && (await list.known());
        if (known) return known;
        throw error;
      });
      return spaces.map(({ id, name, role }) => ({ id, name, role }));
    },
    get: async (id) => api.json('GET', pathTo(id)),
    rename: (id, name) => change(() => api.json('PATCH', pathTo(id), { json: { name } })),
    delete: (id) => change(() => api.remove(pathTo(id))),
    leave: async (id) => removeMember(id, session.expectedUserID ?? (await api.identify())),
    preview: async (token) =>
      transport.parse(await transport.send('POST', '/api/join/preview', { json: { token } })),
    join: (token) => change(() => api.json('POST', '/api/join', { json: { token } })),
    members: {
      update: (id, userID, json) =>
        change(() => api.json('PATCH', pathTo(id, 'members', userID), { json })),
      remove: removeMember,
    },
    links: {
      create: (id, json = {}) => withProof(() => api.json('POST', pathTo(id, 'links'), { json })),
      list: async (id) =>
        (await api.json<{ links: SpaceLink[] }>('GET', pathTo(id, 'links'))).links,
      delete: async (id, linkID) => api.remove(pathTo(id, 'links', linkID)),
    },
    subscribe: (listener) => list.subscribe(listener),
    getSnapshot: () => list.snapshot,
    getServerSnapshot: () => LOADING,
  };
}
