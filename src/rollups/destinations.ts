// This file adds up one service's outgoing calls in one minute, by destination and span name. A browser names each span
// after its URL, so one destination has many names, and the destination's part of the key is built only once.
import type { CallKey } from './dimensions.ts';
import type { PackedCalls } from './packed-sums.ts';

interface Destination {
  firstKey: CallKey;
  byName: Map<string, PackedCalls>;
}

const isSameDestination = (a: CallKey, b: CallKey): boolean =>
  a[4] === b[4] && a[1] === b[1] && a[2] === b[2] && a[3] === b[3];

export class Destinations {
  /**
   * There is one total for each dependency and span name, in the order first seen. That order decides which span names
   * a roll-up keeps when it reaches its limit.
   */
  readonly groups: PackedCalls[] = [];
  readonly #destinations = new Map<string, Destination>();
  #last?: Destination;

  /** Adds outgoing calls to a dependency. Returns true if this pair of dependency and span name is new. */
  add(key: CallKey, calls: number, microseconds: number): boolean {
    const { byName } = this.#destinationOf(key);
    const known = byName.get(key[0]);
    if (known) {
      known[1] += calls;
      known[2] += microseconds;
      return false;
    }
    const group: PackedCalls = [key, calls, microseconds];
    byName.set(key[0], group);
    this.groups.push(group);
    return true;
  }

  #destinationOf(key: CallKey): Destination {
    if (this.#last && isSameDestination(this.#last.firstKey, key)) return this.#last;
    const text = key.slice(1).join('\0');
    this.#last = this.#destinations.get(text) ?? { firstKey: key, byName: new Map() };
    this.#destinations.set(text, this.#last);
    return this.#last;
  }
}
