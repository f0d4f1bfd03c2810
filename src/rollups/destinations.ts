// One service's calls in one minute, by what was called and by the span's name. A browser names each span after its URL,
// so there are many names to a callee, and all that belongs to the callee is worked out once.
import { type CallKey, calleeDimensions } from './dimensions.ts';
import { type Dimensions, hashOfName, type NamedCalls } from './sums.ts';

interface Callee {
  /** Of its first call. */
  key: CallKey;
  dimensions: Dimensions;
  byNameHash: Map<number, NamedCalls>;
}

const isSameCallee = (a: CallKey, b: CallKey): boolean =>
  a[4] === b[4] && a[1] === b[1] && a[2] === b[2] && a[3] === b[3];

export class Destinations {
  /** In the order of their first calls, in which a window gives out its places. */
  readonly groups: (NamedCalls & { key: CallKey })[] = [];
  readonly #callees = new Map<string, Callee>();
  #last?: Callee;

  /** True if this made a new group. */
  add(key: CallKey, calls: number, microseconds: number): boolean {
    const { byNameHash, dimensions } = this.#calleeOf(key);
    const [name] = key;
    const hash = hashOfName(name);
    const known = byNameHash.get(hash);
    if (known?.name === name) {
      known.calls += calls;
      known.microseconds += microseconds;
      return false;
    }
    const group = { key, name, callee: dimensions, calls, microseconds };
    // Names that share a hash make further groups, which add up later.
    byNameHash.set(hash, group);
    this.groups.push(group);
    return true;
  }

  #calleeOf(key: CallKey): Callee {
    if (this.#last && isSameCallee(this.#last.key, key)) return this.#last;
    const text = key.slice(1).join('\0');
    this.#last = this.#callees.get(text) ?? { key, dimensions: calleeDimensions(key), byNameHash: new Map() };
    this.#callees.set(text, this.#last);
    return this.#last;
  }
}
