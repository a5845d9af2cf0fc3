import type { Kysely } from 'kysely';
import { up as initial } from './0001_initial.js';
import { up as writers } from './0002_writers.js';
import { up as proof } from './0003_proof.js';
import { up as operator } from './0004_operator.js';
import { up as history } from './0005_history.js';
import { up as protectVault } from './0006_protect_vault.js';
import { up as rollbacks } from './0007_rollbacks.js';
import { up as safeDefaults } from './0008_safe_defaults.js';
import { up as sealing } from './0009_sealing.js';
import { up as spaces } from './0010_spaces.js';
import { up as wayBack } from './0011_way_back.js';

type Migration = (db: Kysely<unknown>, dialect: 'sqlite' | 'postgres') => Promise<void>;

/** Applied in order of name. A released migration is never edited: add the next number instead. */
export const MIGRATIONS: Readonly<Record<string, Migration>> = {
  '0001_initial': initial,
  '0002_writers': writers,
  '0003_proof': proof,
  '0004_operator': operator,
  '0005_history': history,
  '0006_protect_vault': protectVault,
  '0007_rollbacks': rollbacks,
  '0008_safe_defaults': safeDefaults,
  '0009_sealing': sealing,
  '0010_spaces': spaces,
  '0011_way_back': wayBack,
};
