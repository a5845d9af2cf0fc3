// The default value merge: a three-way merge of JSON values, field by field.

/** The result of a value merge. */
export interface Merged {
  /** `undefined` stands for no entry. */
  value: unknown;
  /** Whether both sides changed one field in different ways. `value` then has their change. */
  hasClash: boolean;
}

/** The app's own merge rule, for a key that includes the prefix. */
export interface Merge {
  (key: string, base: unknown, mine: unknown, theirs: unknown): Merged;
  /** Whether it leaves some fields to the default rule. */
  usesDefault?: boolean;
}

type Fields = Record<string, unknown>;

/** Merges my change and their change of one base value. Arrays and strings count as one field. */
export function mergeValues(base: unknown, mine: unknown, theirs: unknown): Merged {
  const keep = (value: unknown, hasClash = false): Merged => ({ value, hasClash });
  if (isEqual(mine, base) || isEqual(mine, theirs)) return keep(theirs);
  if (isEqual(theirs, base)) return keep(mine);
  // If one side deleted what the other edited, the edit wins.
  if (mine === undefined) return keep(theirs);
  if (theirs === undefined) return keep(mine);
  if (!isObject(mine) || !isObject(theirs)) return keep(theirs, true);
  return mergeObjects(base, mine, theirs, mergeValues);
}

/** Merges two objects by merging each field that either has. */
export function mergeObjects(
  base: unknown,
  mine: Fields,
  theirs: Fields,
  mergeField: (base: unknown, mine: unknown, theirs: unknown, name: string) => Merged,
): Merged {
  let hasClash = false;
  const fields = Object.keys({ ...theirs, ...mine }).flatMap((name): [string, unknown][] => {
    const merged = mergeField(
      field(isObject(base) && base, name),
      field(mine, name),
      field(theirs, name),
      name,
    );
    hasClash ||= merged.hasClash;
    return merged.value === undefined ? [] : [[name, merged.value]];
  });
  return { value: Object.fromEntries(fields), hasClash };
}

/**
 * Calls a merge rule. Any throw is a clash. Our own rules throw an error whose `partlyMerged` is
 * what they could merge in spite of the clash. After any other error their value stays.
 */
export function runRule<Versions extends { theirs: unknown }>(
  rule: (versions: Versions) => unknown,
  versions: Versions,
): Merged {
  try {
    return { value: rule(versions), hasClash: false };
  } catch (error) {
    return { value: field(error, 'partlyMerged') ?? versions.theirs, hasClash: true };
  }
}

/**
 * Whether both sides changed a number to the same value, and the merge kept that value. If the app
 * computed it, as in taking 10 from a balance, one of the two changes would be lost.
 */
export function hasEqualChange(
  base: unknown,
  mine: unknown,
  theirs: unknown,
  merged: unknown,
): boolean {
  if (typeof mine === 'number') return mine !== base && mine === theirs && mine === merged;
  if (typeof mine !== 'object' || !mine) return false;
  return Object.entries(mine).some(([name, part]) =>
    hasEqualChange(field(base, name), part, field(theirs, name), field(merged, name)),
  );
}

/** Compares two JSON values deeply. The order of an object's fields does not count. */
export function isEqual(a: unknown, b: unknown): boolean {
  if (Array.isArray(a) && Array.isArray(b))
    return a.length === b.length && a.every((item, index) => isEqual(item, b[index]));
  if (!isObject(a) || !isObject(b)) return a === b;
  return Object.keys({ ...a, ...b }).every((name) => isEqual(field(a, name), field(b, name)));
}

/** Whether this is a JSON object, and not an array or `null`. */
export function isObject(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Reads own fields only, so that a field named `constructor` is not taken from the prototype. */
export function field(value: unknown, name: string): unknown {
  return typeof value === 'object' && value && Object.hasOwn(value, name)
    ? (value as Fields)[name]
    : undefined;
}
