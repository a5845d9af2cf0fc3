import { randomID } from '../random-id.js';
import type { Codec } from './codec.js';
import type { Merge } from './core/merge.js';
import { textOf, unsentEdit, type Edit, type State, type Text } from './core/state.js';
import { addEdits, discard } from './core/steps.js';
import type { Replica } from './replica.js';

/** One account as this tab has it: the shared state, under the edits that are still to be saved. */
export class LocalAccount {
  readonly userID: string;
  readonly replica: Replica;
  codec: Codec;
  readonly #merge: Merge | undefined;
  readonly #onEdited: (keys: Iterable<string>) => void;
  /** Oldest first. Edits that come while one group is being saved gather in the next. */
  readonly #unsaved = new Set<Map<string, Edit>>();
  #gathering: { edits: Map<string, Edit>; saved: Promise<void> } | undefined;
  #discarding = 0;
  /** This tab has edits in the state, and so is the one to send them. */
  isSender = true;

  constructor(
    userID: string,
    replica: Replica,
    codec: Codec,
    merge: Merge | undefined,
    onEdited: (keys: Iterable<string>) => void,
  ) {
    this.userID = userID;
    this.replica = replica;
    this.codec = codec;
    this.#merge = merge;
    this.#onEdited = onEdited;
  }

  get state(): State {
    return this.replica.state;
  }

  unsentEdit(key: string): Edit | undefined {
    let edit = this.#discarding > 0 ? undefined : unsentEdit(this.state, key);
    for (const edits of this.#unsaved) edit = edits.get(key) ?? edit;
    return edit;
  }

  latestText(key: string): Text {
    const edit = this.unsentEdit(key);
    return edit ? edit.text : textOf(this.state.entries.get(key));
  }

  keys(): string[] {
    const { entries, edits, sent } = this.state;
    return [entries, edits, sent, ...this.#unsaved].flatMap((rows) => [...rows.keys()]);
  }

  /** `shown` is what the app saw when it made the edit. */
  edit(key: string, shown: Text, text: Text, deadline?: number): Promise<void> {
    const { edits, saved } = (this.#gathering ??= this.#gather());
    const { id, base } = edits.get(key) ?? { id: randomID(), base: shown };
    edits.set(key, { id, base, text, deadline });
    this.#onEdited([key]);
    return saved;
  }

  async discard(): Promise<void> {
    const keys = this.keys();
    this.#unsaved.clear();
    this.#gathering = undefined;
    this.#discarding++;
    const discarded = this.replica.change(discard);
    this.#onEdited(keys);
    await discarded;
    this.#discarding--;
    this.#onEdited(this.keys());
  }

  #gather(): { edits: Map<string, Edit>; saved: Promise<void> } {
    const edits = new Map<string, Edit>();
    this.#unsaved.add(edits);
    const saving = this.replica.change((state) => {
      if (this.#gathering?.edits === edits) this.#gathering = undefined;
      return addEdits(state, edits, { merge: this.#merge, now: Date.now() });
    });
    const saved = saving.then(() => {
      this.#unsaved.delete(edits);
      this.isSender = true;
      this.#onEdited(edits.keys());
    });
    return { edits, saved };
  }
}
