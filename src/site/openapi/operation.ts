import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import { ERROR_STATUS, type ErrorCode } from '../../base/errors.js';
import type { AnswerHeader, Operation, Route } from '../../http/route.js';
import { onceField, writerForgottenField } from '../../kv/batch.js';
import type { SchemaCollector } from './schemas.js';

const errorAnswer = z
  .object({
    error: z.literal(true),
    reason: z.string().describe('A sentence that says what to fix.'),
    code: z.enum(Object.keys(ERROR_STATUS)).describe('Later releases may add codes.'),
    failed: z
      .array(z.object({ key: z.string(), revision: z.int().nullable() }))
      .optional()
      .describe('With revision_mismatch: the current revision of each key whose check failed.'),
    once: onceField.optional(),
    writerForgotten: writerForgottenField,
    userID: z.uuid().optional().describe('If the role in a space is the cause: the caller.'),
  })
  .meta({ id: 'Error' });

const SECURITY: Record<Route['access'], object[]> = {
  public: [],
  visitor: [{}, { session: [] }],
  session: [{ session: [] }],
  store: [{ session: [] }, { token: [] }],
};

const HEADERS: Record<AnswerHeader, string> = {
  ETag: "The entry's revision, in quotes.",
  Location: 'Where a browser goes next.',
  'Content-Disposition': 'A name for the file.',
  'PassKV-Account': "The caller's userID.",
  'PassKV-Session': "The id of the caller's session. A token has none.",
  'Retry-After': 'Seconds to wait.',
  'Set-Cookie': 'The session, when it is new or has changed.',
  'WWW-Authenticate': 'Names the Bearer scheme.',
  'X-Request-Id': "Finds the request in the server's log.",
};

const ERROR_HEADERS: Record<number, AnswerHeader[]> = {
  401: ['WWW-Authenticate'],
  429: ['Retry-After'],
  503: ['Retry-After'],
};

function describeHeaders(names: AnswerHeader[]): object | undefined {
  const described = names.map(
    (name) => [name, { description: HEADERS[name], schema: { type: 'string' } }] as const,
  );
  return names.length > 0 ? Object.fromEntries(described) : undefined;
}

/** One route's part of the OpenAPI document. */
export function describeOperation(
  route: Route,
  operation: Operation,
  schemas: SchemaCollector,
): object {
  const json = (schema: z.ZodType): object => ({
    'application/json': { schema: schemas.convert(schema) },
  });
  const asText = (type?: string): object =>
    type ? { [type]: { schema: { type: 'string' } } } : {};

  const responses: Record<string, object> = {};
  for (const [status, schema] of Object.entries(operation.answers)) {
    responses[status] = {
      description: STATUS_CODES[status],
      headers: describeHeaders(status === '303' ? ['Location'] : (operation.answerHeaders ?? [])),
      content: schema ? { ...json(schema), ...asText(operation.answersText) } : undefined,
    };
  }
  const codes = errorCodes(route, operation);
  for (const status of new Set(codes.map((code) => ERROR_STATUS[code]))) {
    const names = codes
      .filter((code) => ERROR_STATUS[code] === status)
      .map((code) => `\`${code}\``);
    responses[status] = {
      description: names.join(', '),
      headers: describeHeaders(['X-Request-Id', ...(ERROR_HEADERS[status] ?? [])]),
      content: json(errorAnswer),
    };
  }

  return {
    operationId: operation.id,
    summary: operation.summary,
    security: SECURITY[route.access],
    parameters: parameters(route, operation, schemas),
    requestBody: operation.body && {
      required: true,
      content: { ...json(operation.body), ...asText(operation.takesText) },
    },
    responses,
  };
}

function errorCodes(
  { method, access, path }: Route,
  { body, query, errors = [] }: Operation,
): ErrorCode[] {
  const codes: ErrorCode[] = [...errors, 'internal_error'];
  if (body || query || access === 'store') codes.push('invalid_request');
  if (body) codes.push('request_timeout', 'too_large');
  if (method !== 'GET') codes.push('forbidden_origin');
  if (access !== 'public')
    codes.push('unauthenticated', 'account_blocked', 'account_mismatch', 'unavailable');
  if (access === 'store') codes.push('forbidden');
  if (access === 'store' && body) codes.push('storage_full');
  if (path.startsWith('/api/spaces/:id')) codes.push('not_a_member', 'removed_from_space');
  return [...new Set(codes)];
}

function parameters(
  { path, access }: Route,
  { query, headers = [] }: Operation,
  schemas: SchemaCollector,
): object[] {
  const schema = { type: 'string' };
  const inPath = path.match(/(?<=:)\w+/g) ?? [];
  const inQuery = Object.entries(query ? (schemas.convert(query).properties ?? {}) : {});
  const inHeaders = access === 'public' ? headers : [...headers, 'PassKV-Account'];
  return [
    ...inPath.map((name) => ({ name, in: 'path', required: true, schema })),
    ...inQuery.map(([name, described]) => ({ name, in: 'query', schema: described })),
    ...inHeaders.map((name) => ({ name, in: 'header', schema })),
  ];
}
