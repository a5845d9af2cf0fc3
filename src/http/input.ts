import { z } from 'zod';
import { ApiError, type ErrorCode } from '../base/errors.js';
import type { Context } from './context.js';

const uuid = z.uuid();

/** Parses outside input, or throws an error that names the field. */
export function parseInput<Value>(
  schema: z.ZodType<Value>,
  input: unknown,
  describeField: (field: string) => string = describeBodyField,
): Value {
  const parsed = schema.safeParse(input);
  if (parsed.success) return parsed.data;

  // Parsing with an error map is slower, so only input that has failed pays for the wording.
  const [issue] = schema.safeParse(input, { error: describeIssue }).error?.issues ?? [];
  const field = describeField(fieldName(issue?.path ?? []));
  const code =
    issue?.code === 'custom' ? (issue.params as IssueParams | undefined)?.code : undefined;
  throw new ApiError(code ?? 'invalid_request', `${field} ${issue?.message}.`);
}

/** What a schema's own check may attach to choose the error code. */
export interface IssueParams {
  code: ErrorCode;
}

function describeBodyField(field: string): string {
  return field ? `The field "${field}"` : 'The request body';
}

function fieldName(path: PropertyKey[]): string {
  return path
    .map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`))
    .join('')
    .replace(/^\./, '');
}

const TYPE_NAMES: Record<string, string> = {
  object: 'a JSON object',
  array: 'an array',
  int: 'a whole number',
  boolean: 'true or false',
};

function describeIssue(issue: z.core.$ZodRawIssue): string {
  if (issue.input === undefined) return 'is required';
  switch (issue.code) {
    case 'invalid_type':
      return `must be ${TYPE_NAMES[issue.expected] ?? `a ${issue.expected}`}`;
    case 'invalid_value':
      return `must be ${issue.values.map((value) => JSON.stringify(value)).join(' or ')}`;
    case 'too_small':
      return `must be at least ${issue.minimum}`;
    case 'too_big':
      return `must be at most ${issue.maximum}`;
    default:
      return 'is not valid';
  }
}

/** A parameter that is present but empty counts as absent. */
export function readQuery<Value>(ctx: Context, schema: z.ZodType<Value>): Value {
  const query = escapeRawBytes(ctx.querystring);
  // URLSearchParams would quietly replace what it cannot decode.
  if (percentDecode(query) === undefined) {
    throw new ApiError('invalid_request', 'The query string must be percent-encoded UTF-8.');
  }
  const given = [...new URLSearchParams(query)].filter(([, value]) => value !== '');
  return parseInput(schema, Object.fromEntries(given), (name) => `The parameter "${name}"`);
}

/**
 * One of the route's parameters, percent-decoded once, or `undefined` if it cannot be. Without a
 * name it is the trailing one. Read from the raw path, because the router's own decoding hides
 * broken escapes.
 */
export function pathParameter(ctx: Context, name?: string): string | undefined {
  const { url } = ctx.request;
  const [path = ''] = url.startsWith('/') ? url.split('?', 1) : [ctx.path];
  const [pattern, segments] = [ctx.state.route?.split('/') ?? [], path.split('/')];
  const text = name
    ? segments[pattern.indexOf(`:${name}`)]
    : segments.slice(pattern.length - 1).join('/');
  return percentDecode(escapeRawBytes(text ?? ''));
}

/** A parameter as one of our ids. Anything else gives an id that nothing has. */
export function uuidParameter(ctx: Context, name?: string): string {
  // Swift prints UUIDs in upper case.
  return uuid.safeParse(pathParameter(ctx, name)).data?.toLowerCase() ?? '';
}

/** Node reads a URL's unescaped bytes as Latin-1. */
function escapeRawBytes(text: string): string {
  return text.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
}

function percentDecode(text: string): string | undefined {
  try {
    return decodeURIComponent(text);
  } catch {
    return undefined;
  }
}
