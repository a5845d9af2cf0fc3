import { Ajv2020 } from 'ajv/dist/2020.js';
import formats from 'ajv-formats';
import { expect } from 'vitest';
import { describeApi } from '../../src/site/openapi/routes.js';

let described;

function load(routes) {
  const document = JSON.parse(JSON.stringify(describeApi(routes, 'http://localhost')));
  const ajv = formats.default(new Ajv2020({ strict: false })).addSchema(document, 'api');
  return { ajv, paths: document.paths };
}

const patternOf = (path) =>
  new RegExp(`^${path.replace(/(?<=spaces\/):id/, '[^/]+').replace(/:\w+/, '.*')}$`);

/** Every answer that any test gets from an in-process server is held to the OpenAPI document. */
export function expectToFitDescription(routes, method, url, { status, body, headers = {} }) {
  const [path] = url.split('?');
  const route = routes.find((each) => each.method === method && patternOf(each.path).test(path));
  if (!route?.operation) return;

  const { ajv, paths } = (described ??= load(routes));
  const template = route.path.replace(/:(\w+)/g, '{$1}');
  const response = paths[template][method.toLowerCase()].responses[status];
  const label = `${method} ${template} ${status} in the OpenAPI document`;
  expect(response?.description, label).toContain(body?.code ?? '');
  if (headers['content-type']?.startsWith('text/plain') && response.content?.['text/plain']) return;
  expect(response.content !== undefined, label).toBe(body !== undefined);
  if (body === undefined) return;

  const steps = [
    'paths',
    template,
    method.toLowerCase(),
    'responses',
    status,
    'content',
    'application/json',
    'schema',
  ];
  const pointer = steps
    .map((step) => encodeURIComponent(String(step).replaceAll('/', '~1')))
    .join('/');
  const validate = ajv.getSchema(`api#/${pointer}`);
  expect(validate(body) ? [] : validate.errors, label).toEqual([]);
}
