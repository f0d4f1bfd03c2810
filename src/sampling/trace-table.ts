const FIRST_SLOTS = 1024;
const MAX_LOAD = 0.7;

/** This hash table maps a trace id's hash to eight flags. A slot takes 9 bytes, where a `Map` would take about 50. */
export class TraceTable {
  size = 0;
  #keys = new Float64Array(FIRST_SLOTS);
  /** A slot of the hash table is free while its flags are 0. */
  #flags = new Uint8Array(FIRST_SLOTS);

  get(key: number): number {
    return this.#flags[this.#slotOf(key)] ?? 0;
  }

  /** Sets these flags on a trace, beside those that it has. `flags` must not be 0, which marks a free slot. */
  add(key: number, flags: number): void {
    const slot = this.#slotOf(key);
    const known = this.#flags[slot] ?? 0;
    this.#keys[slot] = key;
    this.#flags[slot] = known | flags;
    if (!known && ++this.size > this.#keys.length * MAX_LOAD) this.#grow();
  }

  /**
   * The lowest bits of a trace's hash choose its Durable Object and the highest are compared with the sample rate, so
   * the hash table uses the bits between.
   */
  #slotOf(key: number): number {
    const mask = this.#keys.length - 1;
    let slot = (key / 2 ** 16) & mask;
    while (this.#flags[slot] && this.#keys[slot] !== key) slot = (slot + 1) & mask;
    return slot;
  }

  #grow(): void {
    const [keys, flags] = [this.#keys, this.#flags];
    this.#keys = new Float64Array(2 * keys.length);
    this.#flags = new Uint8Array(2 * keys.length);
    this.size = 0;
    for (const [slot, own] of flags.entries()) if (own) this.add(keys[slot] as number, own);
  }
}
