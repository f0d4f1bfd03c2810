// The outbox stores closed roll-up intervals until their metric documents are queued. Intervals that close together
// share an entry, and so share queue messages. Document ids follow from the entry's id, so an entry that is sent twice
// is indexed once.
import { newId } from '../platform/ids.ts';
import { MIB } from '../platform/units.ts';
import type { TextTable } from '../storage/text-table.ts';
import type { Window } from './window.ts';

const PREFIX = 'outbox/';
const TARGET_ENTRY_CHARACTERS = MIB;

export class Outbox {
  readonly #texts: TextTable;

  constructor(texts: TextTable) {
    this.#texts = texts;
  }

  get isEmpty(): boolean {
    return this.#texts.lastKey(PREFIX) === undefined;
  }

  get characters(): number {
    return this.#texts.characters(PREFIX);
  }

  put(id: string, windowTexts: string[]): void {
    this.#texts.set(PREFIX + id, `[${windowTexts.join(',')}]`);
  }

  /** Stores every closed roll-up interval that `produce` passes to its callback. Call this method in a transaction. */
  collect(produce: (add: (window: Window) => void) => void): void {
    const texts: string[] = [];
    let characters = 0;
    produce((window) => {
      const text = JSON.stringify(window);
      texts.push(text);
      characters += text.length;
      if (characters < TARGET_ENTRY_CHARACTERS) return;
      this.put(newId(), texts.splice(0));
      characters = 0;
    });
    if (texts.length) this.put(newId(), texts);
  }

  /** Passes each stored batch of closed roll-up intervals to `send`, and deletes it only after `send` has succeeded. */
  async drain(send: (id: string, windows: Window[]) => Promise<void>): Promise<void> {
    for (const { key } of this.#texts.list(PREFIX)) {
      const windows = this.#texts.getJson<Window[]>(key);
      if (windows) await send(key.slice(PREFIX.length), windows);
      this.#texts.delete(key);
    }
  }
}
