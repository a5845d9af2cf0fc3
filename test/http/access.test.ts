import { expect, test } from 'vitest';
import { newSecret } from '../../src/base/secrets.js';
import { startApp } from '../support/app.js';
import { ADD_PASSKEY, outcome, succeeded } from '../support/device.js';
import { keyFile, newKey } from '../support/identity.js';
import { spaceOf } from '../support/spaces.js';

const CALLERS = [
  'nobody',
  'an old session',
  'a fresh session',
  'another account',
  'an ended session',
  'a read token',
  'a write token',
  'a prefix token',
  'an ended token',
  'a token for a space',
];

const OPEN = (status) => CALLERS.map(() => status).join(' ');
const PAGE = '303 200 200 200 303 401 401 401 401 401';
const OWN_ACCOUNT = '401 200 200 200 401 401 401 401 401 401';
const WITH_PROOF = '401 403 204 204 401 401 401 401 401 401';
const READ_STORE = '401 200 200 200 401 200 200 200 401 403';
const WRITE_STORE = '401 200 200 200 401 403 200 403 401 403';

/** The status for each of CALLERS. Every id and key in a request is the first account's. */
const TABLE = {
  'GET /api/kv': READ_STORE,
  'GET /api/changes': READ_STORE,
  'GET /api/changes/keys': READ_STORE,
  'GET /api/export': READ_STORE,
  'GET /api/kv/:key': '401 200 200 404 401 200 200 403 401 403',
  'POST /api/kv/:key': WRITE_STORE,
  'PUT /api/kv/:key': WRITE_STORE,
  'POST /api/batch': WRITE_STORE,
  'POST /api/import': WRITE_STORE,
  'POST /api/import/preview': WRITE_STORE,
  'DELETE /api/kv/:key': '401 200 200 404 401 403 200 403 401 403',
  'GET /api/versions': OWN_ACCOUNT,
  'GET /api/trash': OWN_ACCOUNT,
  'DELETE /api/versions': WITH_PROOF,
  'POST /api/undo': '401 200 200 410 401 401 401 401 401 401',

  'POST /begin': '401 403 200 200 401 401 401 401 401 401',
  'POST /continue': '400 400 400 400 400 401 401 401 401 401',
  'POST /logout': '303 303 303 303 303 401 401 401 401 401',
  'GET /verify': OWN_ACCOUNT,
  'GET /passkeys': OWN_ACCOUNT,
  'PATCH /passkeys/:credentialID': '401 200 200 404 401 401 401 401 401 401',
  'DELETE /passkeys/:credentialID': '401 403 200 404 401 401 401 401 401 401',
  'GET /api/account': OWN_ACCOUNT,
  'PATCH /api/account': OWN_ACCOUNT,
  'DELETE /api/account': WITH_PROOF,
  'POST /api/account/revoke': '401 403 200 400 401 401 401 401 401 401',
  'DELETE /api/sessions/current': '401 204 204 204 401 401 401 401 401 401',
  'POST /api/identity': OWN_ACCOUNT,
  'GET /api/activity': OWN_ACCOUNT,
  'GET /api/sessions': OWN_ACCOUNT,
  'DELETE /api/sessions': '401 204 204 204 401 401 401 401 401 401',
  'DELETE /api/sessions/:id': '401 204 204 404 401 401 401 401 401 401',
  'GET /api/sealing-keys/:id': '401 200 200 403 401 401 401 401 401 401',
  'GET /api/account-status/:id': OPEN(200),
  'GET /api/tokens': OWN_ACCOUNT,
  'POST /api/tokens': '401 403 201 201 401 401 401 401 401 401',
  'DELETE /api/tokens/:id': '401 204 204 404 401 401 401 401 401 401',
  'POST /api/enrollments': '401 403 201 201 401 401 401 401 401 401',
  'GET /api/recovery-code': OWN_ACCOUNT,
  'PUT /api/recovery-code': WITH_PROOF,
  'DELETE /api/recovery-code': WITH_PROOF,

  'GET /logout': OPEN(303),
  'GET /': '200 303 303 303 200 401 401 401 401 401',
  'GET /private': PAGE,
  'GET /private/access': PAGE,
  'GET /private/spaces': PAGE,
  'GET /kv': PAGE,
  'GET /healthz': OPEN(200),
  'GET /readyz': OPEN(200),
  'GET /openapi.json': OPEN(200),
  'GET /client.js': OPEN(200),
  'GET /store.js': OPEN(200),
  'GET /vault.js': OPEN(200),
  'GET /enroll': OPEN(200),
  'GET /join': OPEN(200),
  'GET /assets/:file': OPEN(200),
  'GET /.well-known/apple-app-site-association': OPEN(404),
  'GET /.well-known/assetlinks.json': OPEN(404),
  'GET /.well-known/jwks.json': OPEN(200),
  'GET /.well-known/webauthn': OPEN(404),
  'GET /.well-known/passkey-endpoints': OPEN(200),
};

const SECRET = 'only-the-owner-knows';
/** Unknown fields are ignored, so one body serves nearly every route. */
const BODY = {
  ...ADD_PASSKEY,
  name: 'New name',
  access: 'read',
  value: 'new',
  set: [{ key: 'outside', value: 'new' }],
};
/** An import refuses unknown fields. */
const bodyFor = (path, more = {}) =>
  path.startsWith('/api/import') ? BODY.set : { ...BODY, ...more };

/** Makes what a path's parameter names, in the owner's account. */
const MAKE_ID = {
  '/api/kv/:key': () => 'outside',
  '/assets/:file': () => 'style.css',
  '/passkeys/:credentialID': async (owner) => (await owner.addPasskey()).id,
  '/api/sealing-keys/:id': (owner) => owner.userID,
  '/api/account-status/:id': (owner) => owner.userID,
  '/api/tokens/:id': async (owner) => (await owner.token()).made.id,
  '/api/sessions/:id': async (owner) => (await owner.get('/api/sessions')).body.sessions[0].id,
};

async function makeCaller(app, owner, kind) {
  if (kind === 'nobody') return app.device();
  if (kind === 'another account') return app.user();
  if (kind.endsWith('session')) {
    const device = await app.signedInWith(owner.passkey);
    if (kind === 'an old session') app.advance(601);
    if (kind === 'an ended session') await device.copy().post('/logout');
    return device;
  }
  const prefix = kind === 'a prefix token' ? 'inside/' : undefined;
  const space = kind.endsWith('space') ? (await spaceOf(owner)).id : undefined;
  const device = await owner.token(kind === 'a read token' ? 'read' : 'write', { prefix, space });
  if (kind === 'an ended token') succeeded(await owner.delete(`/api/tokens/${device.made.id}`));
  return device;
}

test('every route has a row, here or in space-access.test.ts', async () => {
  const routes = (await startApp()).routes.filter(
    ({ path }) => !/^\/api\/(spaces|join)/.test(path),
  );
  expect(routes.map(({ method, path }) => `${method} ${path}`).sort()).toEqual(
    Object.keys(TABLE).sort(),
  );
});

test.each(CALLERS)('every route against %s', async (kind) => {
  const app = await startApp({ IDENTITY_KEY_PATH: keyFile(newKey()) });
  const isStranger = !/old|fresh|read|write/.test(kind);
  const statuses = {};

  const setUp = async (pattern?) => {
    const owner = await (await app.user(SECRET)).fill({ outside: SECRET, gone: SECRET });
    const { revision } = succeeded(await owner.post('/api/batch', { delete: ['gone'] }));
    const id = await MAKE_ID[pattern]?.(owner);
    return { owner, id, revision, caller: await makeCaller(app, owner, kind) };
  };
  let forReading;

  for (const route of Object.keys(TABLE)) {
    const [method, pattern] = route.split(' ');
    // A GET changes nothing, so those that name no id share their accounts.
    const isShared = method === 'GET' && !(pattern in MAKE_ID);
    const { owner, id, revision, caller } = await (isShared
      ? (forReading ??= setUp())
      : setUp(pattern));
    const path = pattern.replace(/:\w+$/, id).replace(/versions$/, '$&?key=gone');
    const body = bodyFor(path, { keep: [owner.passkey.id], revision, secret: newSecret() });
    const answer = await caller
      .copy()
      .send(method, path, method.startsWith('P') ? body : undefined);
    statuses[route] = answer.status;

    if (!isStranger) continue;
    expect({
      route,
      leaked: answer.text.includes(SECRET),
      entries: await owner.entries(),
      trash: (await owner.get('/api/trash')).body.items.length,
    }).toEqual({ route, leaked: false, entries: { outside: SECRET }, trash: 1 });
  }

  const column = CALLERS.indexOf(kind);
  expect(statuses).toEqual(
    Object.fromEntries(
      Object.entries(TABLE).map(([route, row]) => [route, Number(row.split(' ')[column])]),
    ),
  );
});

test('a blocked account gets 403 on every route that wants a caller, and can only sign out', async () => {
  const app = await startApp();
  const user = await app.user();
  const script = await user.token();
  await app.sql('update accounts set blocked = 1');
  const others = [];
  for (const { method, path, access } of app.routes.filter((route) => route.access !== 'public')) {
    for (const caller of access === 'store' ? [user, script] : [user.copy()]) {
      if (path === '/logout') continue;
      const answer = await caller.send(
        method,
        path,
        method.startsWith('P') ? bodyFor(path) : undefined,
      );
      if (outcome(answer) !== '403 account_blocked') others.push(`${path} ${answer.status}`);
    }
  }
  expect([others, (await user.post('/logout')).status]).toEqual([['/continue 400', '/ 200'], 303]);
});
