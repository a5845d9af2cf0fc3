/** The listeners of something that has snapshots. */
export class Subscribers<Snapshot> {
  readonly #calls = new Set<() => void>();
  readonly #getSnapshot: () => Snapshot;

  constructor(getSnapshot: () => Snapshot) {
    this.#getSnapshot = getSnapshot;
  }

  /** Calls a listener now and after each `notify`. Returns the function that stops that. */
  add(listener: (snapshot: Snapshot) => void, onNoneLeft: () => void): () => void {
    const call = (): void => {
      if (this.#calls.has(call)) listener(this.#getSnapshot());
    };
    this.#calls.add(call);
    call();
    return () => {
      if (this.#calls.delete(call) && this.#calls.size === 0) onNoneLeft();
    };
  }

  /** Each runs in its own microtask, so that one that throws harms neither the others nor the caller. */
  notify(): void {
    for (const call of this.#calls) queueMicrotask(call);
  }
}
