import { distance } from 'fastest-levenshtein';
import { DEFINITIONS, isSettingName } from './definitions.js';

const lettersOf = (name: string): string => name.toUpperCase().replace(/[^A-Z]/g, '');

/**
 * A warning for each name that is no setting but looks like one. Other programs share the
 * environment and may share `.env`, so only a near miss counts. The environment has more names
 * that are not ours, so there the miss must be nearer.
 */
export function misspellings(names: string[], source: '.env' | 'the environment'): string[] {
  const slips = source === '.env' ? 1 / 4 : 1 / 10;
  return names.flatMap((name) => {
    if (isSettingName(name)) return [];
    if (source === '.env' && name.startsWith('PGSSL'))
      return `${name} in .env is ignored. Set it in the environment, or in DATABASE_URL.`;
    const typed = lettersOf(name);
    const isMeant = (setting: string): boolean => {
      const letters = lettersOf(setting);
      const isCutOrPadded =
        source === '.env' &&
        typed.length > 7 &&
        (letters.startsWith(typed) || typed === `PASSKV${letters}`);
      return isCutOrPadded || distance(typed, letters) <= (letters.length - 1) * slips;
    };
    const [meant] = Object.keys(DEFINITIONS)
      .filter(isMeant)
      .sort((a, b) => distance(typed, lettersOf(a)) - distance(typed, lettersOf(b)));
    return meant
      ? `${name} in ${source} is not a setting, and is ignored. Did you mean ${meant}?`
      : [];
  });
}
