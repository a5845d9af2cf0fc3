// Kysely builds and compiles each statement once for each dialect, with a slot in place of every
// argument. A builder must therefore pass its arguments on untouched, and never branch on them.

import type { Compilable, Kysely } from 'kysely';
import type { Dialect, Reader, Transaction } from './database.js';
import { queryBuilder } from './dialects.js';
import type { Tables } from './tables.js';

type Builder = Kysely<Tables>;
type Build<Args, Row> = (db: Builder, args: Args, dialect: Dialect) => Compilable<Row>;

/** A statement that returns rows. */
export function query<Args extends object, Row>(
  build: Build<Args, Row>,
): (reader: Reader, args: Args) => Promise<Row[]> {
  const compile = compileOnce(build);
  return (reader, args) => {
    const { sql, bind } = compile(reader.dialect, args);
    return reader.rows(sql, bind(args)) as Promise<Row[]>;
  };
}

/** A statement that returns one row or none. */
export function queryOne<Args extends object, Row>(
  build: Build<Args, Row>,
): (reader: Reader, args: Args) => Promise<Row | undefined> {
  const all = query(build);
  return async (reader, args) => (await all(reader, args))[0];
}

/** A statement that returns no rows. To learn what it changed, use `query` with `returning`. */
export function command<Args extends object>(
  build: Build<Args, unknown>,
): (tx: Transaction, args: Args) => Promise<void> {
  const compile = compileOnce(build);
  return (tx, args) => {
    const { sql, bind } = compile(tx.dialect, args);
    return tx.run(sql, bind(args));
  };
}

interface Compiled {
  sql: string;
  bind: (args: object) => unknown[];
}

function compileOnce<Args extends object>(
  build: Build<Args, unknown>,
): (dialect: Dialect, example: Args) => Compiled {
  const compiled: Partial<Record<Dialect, Compiled>> = {};
  return (dialect, example) => {
    if (compiled[dialect]) return compiled[dialect];
    const { sql, parameters } = build(
      queryBuilder(dialect),
      toSlots(example) as Args,
      dialect,
    ).compile();
    const bind = (args: object): unknown[] =>
      parameters.map((parameter) => (parameter instanceof Slot ? parameter.read(args) : parameter));
    return (compiled[dialect] = { sql, bind });
  };
}

type Path = string[];

/** Stands for the value at one path in a statement's arguments. */
class Slot {
  readonly #path: Path;

  constructor(path: Path) {
    this.#path = path;
  }

  read(args: object): unknown {
    let value: unknown = args;
    for (const step of this.#path) value = (value as Record<string, unknown>)[step];
    return value;
  }

  /** Without this, `args.prefix + 'z'` in a builder would silently bind "[object Object]z". */
  [Symbol.toPrimitive](): never {
    throw new TypeError(`A statement's builder must not compute with "${this.#path.join('.')}"`);
  }
}

function toSlots(example: unknown, path: Path = []): unknown {
  if (typeof example !== 'object' || example === null || Buffer.isBuffer(example)) {
    return new Slot(path);
  }
  return Object.fromEntries(
    Object.entries(example).map(([name, value]) => [name, toSlots(value, [...path, name])]),
  );
}
