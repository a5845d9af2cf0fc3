import { Validator } from '@seriousme/openapi-schema-validator';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { expectToFitDescription } from '../support/description.js';

const NOT_API = [
  '/',
  '/enroll',
  '/join',
  '/private/spaces',
  '/private',
  '/private/access',
  '/kv',
  '/logout',
  '/assets/:file',
  '/client.js',
  '/store.js',
  '/vault.js',
];

test('the document is valid OpenAPI 3.1, and names every API route once', async () => {
  const app = await startApp();
  const { body, headers } = await app
    .device()
    .get('/openapi.json', { origin: 'https://editor.example' });
  expect(headers['access-control-allow-origin']).toBe('*');
  const validator = new Validator();
  expect([await validator.validate(structuredClone(body)), validator.version]).toEqual([
    { valid: true },
    '3.1',
  ]);

  const operations = Object.entries<object>(body.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, { operationId }]) => ({
      name: `${method.toUpperCase()} ${path}`,
      operationId,
    })),
  );
  const routes = app.routes
    .filter(({ method, path }) => method !== 'GET' || !NOT_API.includes(path))
    .map(({ method, path }) => `${method} ${path.replace(/:(\w+)/g, '{$1}')}`);
  expect(operations.map(({ name }) => name).sort()).toEqual(routes.sort());
  expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(routes.length);
});

test('requests are described by the schemas that validate them', async () => {
  const { paths } = (await (await startApp()).device().get('/openapi.json')).body;
  expect(paths['/api/tokens'].post.requestBody.content['application/json'].schema).toMatchObject({
    required: ['name', 'access'],
    properties: { access: { enum: ['read', 'write'] } },
  });
  expect(paths['/api/kv'].get.parameters).toContainEqual({
    name: 'limit',
    in: 'query',
    schema: { type: 'integer', format: 'int64', minimum: 1, maximum: 1000 },
  });
});

test.each([
  [200, { item: { key: 'a', value: 1 } }],
  [404, { error: true, reason: '', code: 'last_passkey' }],
  [418, { error: true, reason: '', code: 'not_found' }],
])('the check on every answer in this suite would notice a wrong %i', async (status, body) => {
  const { routes } = await startApp();
  expect(() => expectToFitDescription(routes, 'GET', '/api/kv/a', { status, body })).toThrow(
    /OpenAPI|undefined/,
  );
});

test('options, codes and answer headers are described, and signing out needs no redirect', async () => {
  const user = await (await startApp()).user();
  const {
    paths,
    components: { schemas },
  } = (await user.get('/openapi.json')).body;
  expect(schemas.PublicKeyCredentialCreationOptionsJSON.required).toEqual(
    expect.arrayContaining(['challenge', 'rp', 'user', 'pubKeyCredParams']),
  );
  expect(schemas.Error.properties.code.enum).toContain('revision_mismatch');
  const { responses } = paths['/api/kv/{key}'].get;
  expect([responses[200].headers, responses[401].headers]).toMatchObject([
    { ETag: {} },
    { 'WWW-Authenticate': {} },
  ]);

  const copy = user.copy();
  expect([(await user.delete('/api/sessions/current')).status, user.cookie]).toEqual([
    204,
    undefined,
  ]);
  expect((await copy.get('/verify')).status).toBe(401);
});
