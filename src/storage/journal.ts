// Records in the order of their arrival, kept until they are worked into an object's state. Records share a page, so
// that a batch costs one row written and next to nothing to delete.
import { type Listed, numberedKey, type TextTable, unlessDamaged } from './text-table.ts';

export class Journal<Item extends { at: number }> {
  readonly #texts: TextTable;
  readonly #prefix: string;
  /** The highest page number so far. Numbers are not used again, so a late `remove` cannot hit a newer page. */
  #highest = 0;
  /** The last page that `read` has handed out. It takes no more records, or `remove` would delete them unread. */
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

  /** Call this in a transaction. */
  append(item: Item): void {
    const line = `${JSON.stringify(item)}\n`;
    const last = this.#texts.lastKey(this.#prefix);
    if (!(last && last > this.#readThrough && this.#texts.extend(last, line))) {
      this.#highest = Math.max(this.#highest, this.#numberOf(last)) + 1;
      this.#texts.set(numberedKey(this.#prefix, this.#highest), line, item.at);
    }
    if (this.#characters !== undefined) this.#characters += line.length;
  }

  /** The oldest pages: at least one, and more while they stay within the size. `time` is a page's first `at`. */
  oldestPages(characters: number = Number.POSITIVE_INFINITY): Listed[] {
    let room = characters;
    return this.#texts.list(this.#prefix).filter((page, position) => {
      room -= page.characters;
      return position === 0 || room >= 0;
    });
  }

  /** The oldest record's `at`, or nothing if there is none. */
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
