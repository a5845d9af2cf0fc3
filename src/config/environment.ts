import { readFileSync } from 'node:fs';
import { parse } from 'dotenv';
import { OperatorError, rootMessage, systemCode } from '../base/errors.js';
import { decodeSavedFile, NOT_TEXT } from '../base/text.js';
import { DEFINITIONS, isSettingName } from './definitions.js';
import { misspellings } from './misspellings.js';
import type { RawSettings } from './settings.js';

/** The environment first, then `.env`. An empty value counts as unset in both. */
export function readEnvironment(
  environment: NodeJS.ProcessEnv,
  envFile: string,
  warn?: (line: string) => void,
): RawSettings {
  const fromFile = parseEnvFile(readIfPresent(envFile));
  for (const line of misspellings(Object.keys(fromFile), '.env')) warn?.(line);
  for (const line of misspellings(Object.keys(environment), 'the environment')) warn?.(line);
  return Object.fromEntries(
    Object.keys(DEFINITIONS).map((name) => [name, environment[name]?.trim() || fromFile[name]]),
  );
}

function readIfPresent(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    // A folder named .env is usually a Python environment.
    if (['ENOENT', 'EISDIR'].includes(systemCode(error))) return Buffer.alloc(0);
    throw new OperatorError(`Cannot read ${path}: ${rootMessage(error)}`);
  }
}

function parseEnvFile(bytes: Buffer): Record<string, string> {
  const text = decodeSavedFile(bytes);
  if (text === undefined) throw new OperatorError(`.env ${NOT_TEXT}`);
  const values = parseLiterally(text);

  // dotenv skips what it cannot read, and a skipped "SIGNUP closed" would leave sign-up open.
  for (const [index, line] of text.split(/\r\n|\r|\n/).entries()) {
    const name = /^\s*(?:(?:export|set)\s+)?["']?(\w+)/i.exec(line)?.[1]?.toUpperCase() ?? '';
    if (isSettingName(name) && !(name in values)) {
      throw new OperatorError(`.env line ${index + 1} cannot be read. Write it as ${name}=value.`);
    }
  }
  return values;
}

/**
 * dotenv would turn the \n of a quoted Windows path into a line break, and cut a value at a # in
 * mid-word. Two characters that Unicode never assigns stand in for those while it reads.
 */
function parseLiterally(text: string): Record<string, string> {
  const values = parse(text.replaceAll('\\', '\ufdd0').replaceAll(/(?<=[^\s"'=])#/g, '\ufdd1'));
  const restore = (value: string): string =>
    value.replaceAll('\ufdd0', '\\').replaceAll('\ufdd1', '#');
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, restore(value)]));
}
