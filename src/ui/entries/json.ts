// Formats JSON for the editor. It works on the text, because parsing would round large numbers and reorder or drop members.

const TOKENS = /"[^"\\]*(?:\\.[^"\\]*)*"|[{[]\s*[}\]]|[{}[\],:]|[^\s"{}[\],:]+/g;
/** Without a limit, deep nesting would grow the text quadratically. */
const MAX_INDENT = 20;

/** Returns why a text is not JSON, or `undefined` if it is. */
export function jsonError(text: string): string | undefined {
  try {
    JSON.parse(text);
    return undefined;
  } catch (error) {
    return error instanceof Error ? error.message : String(error);
  }
}

/** Whether a text is a JSON object or array. `1` and `true` are as likely to be meant as plain text. */
export function isJson(text: string): boolean {
  return /^\s*[{[]/.test(text) && !jsonError(text);
}

/** Removes the white space between the tokens of valid JSON. */
export function compactJson(json: string): string {
  return (json.match(TOKENS) ?? []).join('');
}

/** Indents valid JSON. */
export function formatJson(json: string): string {
  let depth = 0;
  const newLine = (): string => `\n${'  '.repeat(Math.min(depth, MAX_INDENT))}`;
  return compactJson(json).replace(TOKENS, (token) => {
    if (token === '{' || token === '[') {
      depth++;
      return token + newLine();
    }
    if (token === '}' || token === ']') {
      depth--;
      return newLine() + token;
    }
    if (token === ',') return token + newLine();
    return token === ':' ? ': ' : token;
  });
}
