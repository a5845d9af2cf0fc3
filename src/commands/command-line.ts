import { parseArgs } from 'node:util';
import { ApiError, OperatorError, rootMessage } from '../base/errors.js';
import { VERSION } from '../base/package.js';
import { quote } from '../base/text.js';
import { readEnvironment } from '../config/environment.js';
import { accounts } from './accounts.js';
import type { Command } from './command.js';
import { importSwift } from './import-swift.js';
import { invite, recover } from './links.js';
import { block, deleteAccount, quota, token, unblock } from './one-account.js';
import { markAsRestored, restore } from './restore.js';
import { serve } from './serve.js';
import { deleteSpace, spaces } from './spaces.js';
import { backup, copyToPostgres, migrate } from './storage.js';
import { undelete } from './undelete.js';

const COMMANDS: Command[] = [
  serve,
  migrate,
  accounts,
  spaces,
  invite,
  recover,
  token,
  block,
  unblock,
  quota,
  undelete,
  deleteAccount,
  deleteSpace,
  backup,
  restore,
  markAsRestored,
  copyToPostgres,
  importSwift,
];

function usage({ name, argument, flags = {} }: Command): string {
  const optional = Object.entries(flags).map(
    ([flag, value]) => `[--${flag}${value && ` ${value}`}]`,
  );
  return [name, argument && `<${argument}>`, ...optional].filter(Boolean).join(' ');
}

function help(): string {
  const line = (left: string, right: string): string =>
    left.length < 30 ? `  ${left.padEnd(30)}${right}` : `  ${left}\n${' '.repeat(32)}${right}`;
  return [
    'Usage: passkeyvalue [command]',
    '',
    ...COMMANDS.map((command) => line(usage(command), command.summary)),
    line('--help', 'Show this text'),
    line('--version', 'Show the version'),
    '',
    'Settings come from the environment, then from .env in the working directory.',
    'They are listed in .env.example, and none is required.',
  ].join('\n');
}

async function run(args: string[], env: NodeJS.ProcessEnv, envFile: string): Promise<void> {
  const withValue = COMMANDS.flatMap(({ flags = {} }) =>
    Object.keys(flags).filter((flag) => flags[flag]),
  );
  const options = Object.fromEntries(withValue.map((flag) => [flag, { type: 'string' } as const]));
  const { values: flags, positionals } = parseArgs({
    args,
    options,
    strict: false,
    allowPositionals: true,
  });
  if (flags.help || flags.h) return console.log(help());
  if (flags.version) return console.log(VERSION);

  const [name = serve.name, ...rest] = positionals;
  const command = COMMANDS.find((candidate) => candidate.name === name);
  if (!command)
    throw new OperatorError(`There is no command ${quote(name)}. See passkeyvalue --help.`);

  const given = Object.entries(flags);
  const flagsFit = given.every(([flag, value]) => {
    const shown = command.flags?.[flag];
    return typeof shown === 'string' && (shown === '') === (value === true);
  });
  if (!flagsFit || rest.length !== (command.argument ? 1 : 0)) {
    throw new OperatorError(`Usage: passkeyvalue ${usage(command)}`);
  }
  const raw = readEnvironment(env, envFile, (line) => console.error(`Warning: ${line}`));
  const texts = given.map(([flag, value]) => [flag, value === true ? '' : String(value)] as const);
  await command.run({ raw, argument: rest[0] ?? '', flags: Object.fromEntries(texts) });
}

/** Runs the command that `args` names, and resolves to the program's exit code. */
export async function runCommandLine(
  args: string[],
  env: NodeJS.ProcessEnv,
  envFile: string,
): Promise<number> {
  try {
    await run(args, env, envFile);
    return 0;
  } catch (error) {
    if (error instanceof OperatorError) console.error(error.message);
    else if (error instanceof ApiError)
      console.error(`${error.message}${error.cause ? ` (${rootMessage(error)})` : ''}`);
    else throw error;
    return 1;
  }
}
