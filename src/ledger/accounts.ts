// Each service's counts since it was first seen. A service's counts only ever rise or vanish whole, which is what
// Prometheus expects of a counter.

import type { LedgerStatus, ServiceStatus } from '../api/ledger.ts';
import { addTally, type Outcome, OWN_SERVICE, type Tally, UNKNOWN_SERVICE } from '../api/outcomes.ts';
import { noteOf } from '../platform/text.ts';
import { DAY } from '../platform/units.ts';
import type { Counts } from './entries.ts';
import { totalsOf } from './totals.ts';

/** Names that trusted callers use, and as many again that only anonymous ones do. The rest count under `_other`. */
export const MAX_LEDGER_SERVICES = 1000;
/** A name that has been quiet this long gives up its place. */
const QUIET_NAME_MS = 7 * DAY;
/** A quiet name with documents pending keeps its place this long, since their outcome may still come. */
const QUIET_PENDING_NAME_MS = 30 * DAY;
/** A trusted caller's note is shown in place of a later one from an anonymous caller for this long. */
const TRUSTED_NOTE_MS = 2 * DAY;

export const OTHER_SERVICES = '_other';
const STAND_INS = new Set([OWN_SERVICE, UNKNOWN_SERVICE, OTHER_SERVICES]);

interface Account {
  tally: Tally;
  notes: Partial<Record<Outcome, { message: string; at: number; isTrusted: boolean }>>;
  seenAt: number;
  /** When a trusted caller last used the name. With it, the name has a place in the trusted callers' room. */
  trustedAt?: number;
}

export interface StoredAccounts {
  byName: [string, Account][];
  /** The counts of the names that have expired, which stay in the totals. */
  expired: Tally;
}

export const iso = (time: number): string => new Date(time).toISOString();

/** OpenTelemetry allows any name, and a real service must not pass for a stand-in. */
function ownName({ service, anonymous }: Counts): string {
  return service === OTHER_SERVICES || (anonymous && service === OWN_SERVICE) ? `${service} (service)` : service;
}

export class Accounts {
  readonly #byName: Map<string, Account>;
  readonly #expired: Tally;
  #taken = { trusted: 0, anonymous: 0 };

  constructor({ byName, expired }: StoredAccounts = { byName: [], expired: {} }) {
    this.#byName = new Map(byName);
    this.#expired = expired;
    this.#countPlaces();
  }

  get stored(): StoredAccounts {
    return { byName: [...this.#byName], expired: this.#expired };
  }

  /** Returns the name that the counts went under. */
  add(counts: Counts, at: number): string {
    const isTrusted = !counts.anonymous;
    const wanted = ownName(counts);
    const name = STAND_INS.has(wanted) || this.#takePlace(wanted, isTrusted, at) ? wanted : OTHER_SERVICES;
    const account = this.#open(name, at);
    addTally(account.tally, counts.tally);
    account.seenAt = at;
    for (const [outcome, message] of Object.entries(counts.notes ?? {}) as [Outcome, string][]) {
      const shown = account.notes[outcome];
      if (!isTrusted && shown?.isTrusted && at - shown.at < TRUSTED_NOTE_MS) continue;
      account.notes[outcome] = { message: noteOf(String(message)), at, isTrusted };
    }
    return name;
  }

  /** Adds an account from format 1, whatever the room. It counts as anonymous until a trusted caller uses it. */
  adopt(name: string, { tally, notes, seenAt }: Account): void {
    if (!this.#byName.has(name) && !STAND_INS.has(name)) this.#taken.anonymous++;
    const account = this.#open(name, seenAt);
    addTally(account.tally, tally);
    Object.assign(account.notes, notes);
    account.seenAt = Math.max(account.seenAt, seenAt);
  }

  /** Frees the places of quiet names. True if a name was removed. */
  expire(now: number): boolean {
    const { size } = this.#byName;
    for (const [name, account] of this.#byName) {
      const quietFor = now - account.seenAt;
      if (quietFor <= QUIET_NAME_MS && now - (account.trustedAt ?? now) > QUIET_NAME_MS) account.trustedAt = undefined;
      if (quietFor <= QUIET_NAME_MS || STAND_INS.has(name)) continue;
      if (quietFor <= QUIET_PENDING_NAME_MS && totalsOf(account.tally).pending) continue;
      addTally(this.#expired, account.tally);
      this.#byName.delete(name);
    }
    this.#countPlaces();
    return this.#byName.size < size;
  }

  status(): Pick<LedgerStatus, 'totals' | 'services' | 'expired'> {
    const services = Array.from(this.#byName, ([service, { tally, notes, seenAt }]): ServiceStatus => {
      const shown = Object.entries(notes).map(([outcome, { message, at }]) => [outcome, { message, at: iso(at) }]);
      const outcomes = { ...tally };
      return { service, totals: totalsOf(tally), outcomes, notes: Object.fromEntries(shown), last_seen: iso(seenAt) };
    });
    return {
      totals: totalsOf(services.reduce((sum, { outcomes }) => addTally(sum, outcomes), { ...this.#expired })),
      services: services.sort((a, b) => (a.service < b.service ? -1 : 1)),
      ...(Object.keys(this.#expired).length > 0 && { expired: totalsOf(this.#expired) }),
    };
  }

  #open(name: string, at: number): Account {
    const account = this.#byName.get(name) ?? { tally: {}, notes: {}, seenAt: at };
    this.#byName.set(name, account);
    return account;
  }

  /** False if the name is new and its caller's room is full. */
  #takePlace(name: string, isTrusted: boolean, at: number): boolean {
    const known = this.#byName.get(name);
    const room = isTrusted ? 'trusted' : 'anonymous';
    const hasPlace = known && (!isTrusted || known.trustedAt !== undefined);
    if (!hasPlace) {
      if (this.#taken[room] >= MAX_LEDGER_SERVICES) return known !== undefined;
      this.#taken[room]++;
      if (known) this.#taken.anonymous--;
    }
    if (isTrusted) this.#open(name, at).trustedAt = at;
    return true;
  }

  #countPlaces(): void {
    this.#taken = { trusted: 0, anonymous: 0 };
    for (const [name, { trustedAt }] of this.#byName) {
      if (!STAND_INS.has(name)) this.#taken[trustedAt === undefined ? 'anonymous' : 'trusted']++;
    }
  }
}
