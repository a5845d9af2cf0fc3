import { isObject, mergeObjects, mergeValues, runRule } from '../core/merge.js';
import type { MergeRule } from '../types.js';
import { applyRule } from './rule.js';

/** A rule for each of some fields of `Value`. */
export type FieldRules<Value> = {
  [Name in keyof Value]?: MergeRule<NonNullable<Value[Name]>>;
};

/**
 * Makes a rule that merges an object field by field, as the default rule does, but with these rules
 * for the named fields. A field's rule is called only if both sides changed that field. After a
 * clash in one field the others still merge, and your whole value is set aside as well.
 *
 * @example
 * createStore<Note>(client, { merge: mergeFields({ text: mergeText, tags: mergeList }) });
 */
export function mergeFields<Value>(rules: NoInfer<FieldRules<Value>>): MergeRule<Value> {
  const byName = new Map(Object.entries(rules) as [string, MergeRule<unknown> | undefined][]);
  const merge: MergeRule<Value> = (versions) => {
    const { key, base, mine, theirs } = versions;
    return applyRule(versions, () => {
      if (!isObject(mine) || !isObject(theirs)) return mergeValues(base, mine, theirs);
      return mergeObjects(base, mine, theirs, (baseField, myField, theirField, name) => {
        const rule = byName.get(name);
        if (!rule) return mergeValues(baseField, myField, theirField);
        const field = { key, base: baseField, mine: myField, theirs: theirField };
        return runRule(() => applyRule(field, () => runRule(rule, field)), field);
      });
    });
  };
  return Object.assign(merge, { usesDefault: true });
}
