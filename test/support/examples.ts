import { readFileSync } from 'node:fs';

/** The code blocks of a page, each with its language. */
export function examplesIn(page) {
  const blocks = readFileSync(page, 'utf8').matchAll(/^```(\w+)\n(.*?)^```/gms);
  return [...blocks].map(([, language, code]) => ({ language, code }));
}

export function example(page, containing) {
  return examplesIn(page).find(({ code }) => code.includes(containing)).code;
}

/** The examples that the others import. */
export function exampleModules(baseUrl) {
  return {
    'client.ts': example('docs/client.md', 'export const client').replace(
      'http://localhost:8080',
      baseUrl,
    ),
    'todos.ts': example('docs/client.md', 'export const todos'),
    'bind.ts': example('docs/store.md', 'export function bind'),
    'notes.ts': example('docs/store.md', 'export const notes'),
  };
}
