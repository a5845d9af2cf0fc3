import type { RawSettings } from '../config/settings.js';

/** What a command is run with. */
export interface Invocation {
  raw: RawSettings;
  /** Empty for a command that takes none. */
  argument: string;
  /** Those that were given. One that takes no value has an empty one. */
  flags: Partial<Record<string, string>>;
}

/** A subcommand of the `passkeyvalue` program. */
export interface Command {
  name: string;
  argument?: string;
  /** Each flag with what stands for its value in the usage, or an empty string if it takes none. */
  flags?: Record<string, string>;
  summary: string;
  run: (invocation: Invocation) => Promise<void>;
}
