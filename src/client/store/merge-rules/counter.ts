import { mergeValues } from '../core/merge.js';
import type { MergeVersions } from '../types.js';
import { applyRule } from './rule.js';

/**
 * Merges two changes of a number by adding both differences. No entry counts as 0. To reset a
 * counter, use a new key, because two devices that each set it to 0 would subtract twice.
 *
 * @example
 * const visits = createStore<number>(client, { prefix: 'visits/', merge: mergeCounter });
 * await visits.update('home', (count = 0) => count + 1);
 */
export function mergeCounter(versions: MergeVersions<number>): number | undefined {
  const { base = 0, mine = 0, theirs = 0 } = versions;
  const areNumbers = [base, mine, theirs].every((value) => typeof value === 'number');
  const haveBothDeleted = versions.mine === undefined && versions.theirs === undefined;
  return applyRule(versions, () =>
    areNumbers && !haveBothDeleted
      ? { value: roundLike([base, mine, theirs], theirs + (mine - base)), hasClash: false }
      : mergeValues(versions.base, versions.mine, versions.theirs),
  );
}

/** Rounds a sum to as many decimals as its terms have, because binary fractions leave a remainder. */
function roundLike(terms: number[], sum: number): number {
  const decimals = terms.map((term) => {
    const [digits = '', exponent] = term.toExponential().split('e');
    return (digits.split('.')[1]?.length ?? 0) - Number(exponent);
  });
  const most = Math.max(0, ...decimals);
  // `toFixed` takes no more than 100 decimals. Adding 0 turns -0 into 0.
  return most > 100 ? sum : Number(sum.toFixed(most)) + 0;
}
