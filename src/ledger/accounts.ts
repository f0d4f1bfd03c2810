// An account holds one service's event counts, by outcome, since the service was first seen. The counts only rise, or
// disappear all together, which is what Prometheus expects of a counter.

import type { LedgerStatus, ServiceStatus } from '../api/ledger.ts';
import { addTally, type Outcome, OWN_SERVICE, type Tally, UNKNOWN_SERVICE } from '../api/outcomes.ts';
import { noteOf } from '../platform/text.ts';
import { DAY } from '../platform/units.ts';
import type { Counts } from './entries.ts';
import { totalsOf } from './totals.ts';

/**
 * Events are counted by name for this many services of trusted callers, and as many of anonymous ones. Further services
 * are counted as `_other`.
 */
export const MAX_LEDGER_SERVICES = 1000;
/** A service that has sent nothing for this long is no longer listed in the event counts. */
const QUIET_NAME_MS = 7 * DAY;
/** An idle service with documents still in the queue stays listed this long, since they may yet be delivered. */
const QUIET_PENDING_NAME_MS = 30 * DAY;
/**
 * For this long, the example error shown for a trusted caller's refused events is not replaced by an anonymous one's.
 */
const TRUSTED_NOTE_MS = 2 * DAY;

export const OTHER_SERVICES = '_other';
const RESERVED_NAMES = new Set([OWN_SERVICE, UNKNOWN_SERVICE, OTHER_SERVICES]);

interface Account {
  tally: Tally;
  notes: Partial<Record<Outcome, { message: string; at: number; isTrusted: boolean }>>;
  seenAt: number;
  /**
   * If set, a trusted caller last sent events for the service at this time, and it counts against their service limit.
   */
  trustedAt?: number;
}

export interface StoredAccounts {
  byName: [string, Account][];
  /** The event counts of services that were removed as idle are added up here, so that they stay in the totals. */
  expired: Tally;
}

export const iso = (time: number): string => new Date(time).toISOString();

/** OpenTelemetry allows any service name, so a real service that has one of the reserved names gets a suffix. */
function ownName({ service, anonymous }: Counts): string {
  return service === OTHER_SERVICES || (anonymous && service === OWN_SERVICE) ? `${service} (service)` : service;
}

export class Accounts {
  readonly #byName: Map<string, Account>;
  readonly #expired: Tally;
  #nameCounts = { trusted: 0, anonymous: 0 };

  constructor({ byName, expired }: StoredAccounts = { byName: [], expired: {} }) {
    this.#byName = new Map(byName);
    this.#expired = expired;
    this.#countNames();
  }

  get stored(): StoredAccounts {
    return { byName: [...this.#byName], expired: this.#expired };
  }

  /** Adds event counts to their service's totals. Returns the name they were counted under, which may be `_other`. */
  add(counts: Counts, at: number): string {
    const isTrusted = !counts.anonymous;
    const wanted = ownName(counts);
    const name = RESERVED_NAMES.has(wanted) || this.#admit(wanted, isTrusted, at) ? wanted : OTHER_SERVICES;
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

  /**
   * Adds a service's counts from the older storage format, even past the limit on services. The service counts as
   * anonymous until a trusted caller uses it.
   */
  adopt(name: string, { tally, notes, seenAt }: Account): void {
    if (!this.#byName.has(name) && !RESERVED_NAMES.has(name)) this.#nameCounts.anonymous++;
    const account = this.#open(name, seenAt);
    addTally(account.tally, tally);
    Object.assign(account.notes, notes);
    account.seenAt = Math.max(account.seenAt, seenAt);
  }

  /** Removes the services that have been quiet for too long. Returns true if it removed any. */
  expire(now: number): boolean {
    const { size } = this.#byName;
    for (const [name, account] of this.#byName) {
      const quietFor = now - account.seenAt;
      if (quietFor <= QUIET_NAME_MS && now - (account.trustedAt ?? now) > QUIET_NAME_MS) account.trustedAt = undefined;
      if (quietFor <= QUIET_NAME_MS || RESERVED_NAMES.has(name)) continue;
      if (quietFor <= QUIET_PENDING_NAME_MS && totalsOf(account.tally).pending) continue;
      addTally(this.#expired, account.tally);
      this.#byName.delete(name);
    }
    this.#countNames();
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

  /**
   * Counts the service against the limit on service names for trusted or for anonymous callers. Returns false if the
   * service is new and that limit is reached.
   */
  #admit(name: string, isTrusted: boolean, at: number): boolean {
    const known = this.#byName.get(name);
    const quota = isTrusted ? 'trusted' : 'anonymous';
    const isCounted = known && (!isTrusted || known.trustedAt !== undefined);
    if (!isCounted) {
      if (this.#nameCounts[quota] >= MAX_LEDGER_SERVICES) return known !== undefined;
      this.#nameCounts[quota]++;
      if (known) this.#nameCounts.anonymous--;
    }
    if (isTrusted) this.#open(name, at).trustedAt = at;
    return true;
  }

  #countNames(): void {
    this.#nameCounts = { trusted: 0, anonymous: 0 };
    for (const [name, { trustedAt }] of this.#byName) {
      if (!RESERVED_NAMES.has(name)) this.#nameCounts[trustedAt === undefined ? 'anonymous' : 'trusted']++;
    }
  }
}
