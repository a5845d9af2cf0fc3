import type { Codec } from './codec.js';
import { addEdits, discardEdits } from './core/edits.js';
import { textOf, unansweredEdit, type Edit, type State, type Text } from './core/state.js';
import type { StepContext } from './core/step.js';
import type { Replica } from './replica.js';

/** Edits that are saved together, in one step. */
interface EditGroup {
  edits: Map<string, Edit>;
  saved: Promise<void>;
}

/**
 * One account's data as this tab shows it. Saving an edit takes time, but the app must see it at
 * once. So the edits that are still being saved are laid over the replica's state.
 */
export class LocalAccount {
  readonly userID: string;
  readonly replica: Replica;
  codec: Codec;
  /**
   * Whether this tab should push the waiting edits without delay. It is set in the tab that made
   * them. The other tabs wait a while first, so that they do not all send the same batch.
   */
  isPusher = true;
  readonly #stepContext: () => StepContext;
  readonly #onEdited: (keys: Iterable<string>) => void;
  /** The edits of each group that is being saved, oldest first. */
  readonly #saving = new Set<Map<string, Edit>>();
  /** The newest group, until its step starts. New edits join it. */
  #openGroup: EditGroup | undefined;
  /** How many calls of `discard` are being saved. Meanwhile the state's edits are hidden. */
  #discardsInProgress = 0;

  constructor(
    userID: string,
    replica: Replica,
    codec: Codec,
    stepContext: () => StepContext,
    onEdited: (keys: Iterable<string>) => void,
  ) {
    this.userID = userID;
    this.replica = replica;
    this.codec = codec;
    this.#stepContext = stepContext;
    this.#onEdited = onEdited;
  }

  /** The replica's state, without the edits that are still being saved. */
  get state(): State {
    return this.replica.state;
  }

  /** Returns the key's newest edit that the server has not answered, saved or not. */
  unansweredEdit(key: string): Edit | undefined {
    let edit = this.#discardsInProgress > 0 ? undefined : unansweredEdit(this.state, key);
    for (const edits of this.#saving) edit = edits.get(key) ?? edit;
    return edit;
  }

  /** Returns what the key will hold once its unsent edits have been applied. */
  latestText(key: string): Text {
    const edit = this.unansweredEdit(key);
    return edit ? edit.text : textOf(this.state.entries.get(key));
  }

  /** Returns every key that has an entry or an edit. A key may be listed more than once. */
  keys(): string[] {
    const { entries, edits, sent } = this.state;
    return [entries, edits, sent, ...this.#saving].flatMap((rows) => [...rows.keys()]);
  }

  /** Shows an edit at once, and resolves when it is saved. `shown` is the text that it was made on. */
  edit(key: string, shown: Text, text: Text, deadline?: number): Promise<void> {
    this.#openGroup ??= this.#startGroup();
    const { edits, saved } = this.#openGroup;
    const { id, base } = edits.get(key) ?? { id: this.#stepContext().newID(), base: shown };
    edits.set(key, { id, base, text, deadline });
    this.#onEdited([key]);
    return saved;
  }

  /** Hides the unsent edits at once, and resolves when they are deleted. Later edits are kept. */
  async discard(): Promise<void> {
    const keys = this.keys();
    this.#saving.clear();
    this.#openGroup = undefined;
    this.#discardsInProgress++;
    const discarded = this.replica.change((state) => discardEdits(state, this.#stepContext()));
    this.#onEdited(keys);
    await discarded;
    this.#discardsInProgress--;
    this.#onEdited(this.keys());
  }

  #startGroup(): EditGroup {
    const edits = new Map<string, Edit>();
    this.#saving.add(edits);
    const save = async (): Promise<void> => {
      await this.replica.change((state) => {
        if (this.#openGroup?.edits === edits) this.#openGroup = undefined;
        return addEdits(state, edits, this.#stepContext());
      });
      this.#saving.delete(edits);
      this.isPusher = true;
      this.#onEdited(edits.keys());
    };
    return { edits, saved: save() };
  }
}
