// A journal keeps records in order of arrival until they are merged into a Durable Object's state. Several records
// share one stored page, so that a batch costs one written row and almost nothing to delete.
import { type Listed, numberedKey, type TextTable, unlessDamaged } from './text-table.ts';

export class Journal<Item extends { at: number }> {
  readonly #texts: TextTable;
  readonly #prefix: string;
  /**
   * This is the highest number given to a stored page of journal records. Numbers are never reused, so that a late
   * `remove` cannot delete a newer page.
   */
  #highest = 0;
  /**
   * This is the key of the last stored page of journal records that `read` returned. Nothing more is appended to that
   * page, or `remove` would delete the new records unread.
   */
  #readThrough = '';
  #characters?: number;

  constructor(texts: TextTable, prefix: string) {
    this.#texts = texts;
    this.#prefix = prefix;
  }

  get characters(): number {
    this.#characters ??= this.#texts.characters(this.#prefix);
    return this.#characters;
  }

  /** Appends a record to the journal. Call this method in a transaction. */
  append(item: Item): void {
    const line = `${JSON.stringify(item)}\n`;
    const last = this.#texts.lastKey(this.#prefix);
    if (!(last && last > this.#readThrough && this.#texts.extend(last, line))) {
      this.#highest = Math.max(this.#highest, this.#numberOf(last)) + 1;
      this.#texts.set(numberedKey(this.#prefix, this.#highest), line, item.at);
    }
    if (this.#characters !== undefined) this.#characters += line.length;
  }

  /**
   * Lists as many of the oldest journal pages as fit in `characters`, and at least one. A page's `time` is when its
   * first record arrived.
   */
  oldestPages(characters: number = Number.POSITIVE_INFINITY): Listed[] {
    let charactersLeft = characters;
    return this.#texts.list(this.#prefix).filter((page, position) => {
      charactersLeft -= page.characters;
      return position === 0 || charactersLeft >= 0;
    });
  }

  /** Returns the arrival time of the oldest record, or `undefined` if the journal is empty. */
  get oldestTime(): number | undefined {
    return this.#texts.list(this.#prefix, { limit: 1 })[0]?.time;
  }

  read(pages: Listed[]): Item[] {
    for (const { key } of pages) {
      if (key > this.#readThrough) this.#readThrough = key;
      this.#highest = Math.max(this.#highest, this.#numberOf(key));
    }
    return pages.flatMap(({ key }) => this.#itemsOf(key));
  }

  *newestFirst(): Generator<Item> {
    for (let key = this.#texts.lastKey(this.#prefix); key; key = this.#texts.lastKey(this.#prefix, key)) {
      yield* this.#itemsOf(key).reverse();
    }
  }

  remove(pages: Listed[]): void {
    this.#characters = undefined;
    for (const { key } of pages) this.#texts.delete(key);
  }

  #numberOf(key: string | undefined): number {
    return Number(key?.slice(this.#prefix.length) ?? 0);
  }

  #itemsOf(key: string): Item[] {
    const lines = this.#texts.get(key)?.split('\n').slice(0, -1) ?? [];
    return lines.flatMap((line) => unlessDamaged<Item>('a journal record', () => JSON.parse(line)) ?? []);
  }
}
