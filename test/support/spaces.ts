import { succeeded } from './device.js';

/** Makes a space, and returns the ways in which a test uses it. */
export async function spaceOf(owner, name = 'Home') {
  const { id } = succeeded(await owner.post('/api/spaces', { name }));
  const path = `/api/spaces/${id}`;
  const space = {
    id,
    path,
    link: async (options?, maker = owner) => succeeded(await maker.post(`${path}/links`, options)),
    async add(user, role = 'editor') {
      succeeded(await user.post('/api/join', await space.link({ role })));
      return user;
    },
    remove: (user, by = owner) => by.delete(`${path}/members/${user.userID}`),
    setRole: (user, role, by = owner) => by.patch(`${path}/members/${user.userID}`, { role }),
    write: (user, key, value) => user.post(`${path}/kv/${key}`, { value }),
    async entries(user = owner) {
      const { items } = succeeded(await user.get(`${path}/kv`));
      return Object.fromEntries(items.map(({ key, value }) => [key, value]));
    },
    async roles(user = owner) {
      const { members } = succeeded(await user.get(path));
      return Object.fromEntries(members.map((member) => [member.name, member.role]));
    },
  };
  return space;
}
