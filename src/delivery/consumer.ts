// Handles the queue's batches. A message is acknowledged only when each of its documents is indexed, parked in R2 or in
// a new message, and its event counts and roll-up sums are in their Durable Objects or in a new message. Any step may
// be repeated without harm.

import { forEachConcurrently } from '../platform/concurrency.ts';
import type { Env } from '../platform/env.ts';
import { hasSenderTime } from '../platform/ids.ts';
import { MAX_OPEN_CALLS } from '../platform/limits.ts';
import { log } from '../platform/log.ts';
import { Reservation } from '../platform/memory-budget.ts';
import { isDeadLetterQueue } from '../platform/queue-names.ts';
import { cutToCharacters } from '../platform/text.ts';
import { MIB, MINUTE, SECOND } from '../platform/units.ts';
import { type Envelope, type HeldHeader, isHeld } from '../queue/envelope.ts';
import { joinHeld } from '../queue/hold.ts';
import { type Settings, settingsOf } from '../settings/settings.ts';
import { openSink } from '../sinks/open-sink.ts';
import type { Sink, WriteResult } from '../sinks/sink.ts';
import { retryDelay } from './backoff.ts';
import { BatchCounts, countingCharactersOf } from './batch-counts.ts';
import { parkDeadLetters } from './dead-letters.ts';
import { HoldReview, type Reviewed } from './holding.ts';
import { LAG_MS } from './lag.ts';
import { MAX_REASON_CHARACTERS, type Puts } from './parking.ts';
import { type Receipt, receiptsOf, removeStoredEnvelopes } from './receipt.ts';
import { remainderOf } from './remainder.ts';

/** Once the consumer has spent this long on a batch, it returns the messages that it has not started to the queue. */
const OPENING_DEADLINE_MS = 2 * MINUTE;
/** Nothing more is parked in R2 once a queue batch has run this long, as Cloudflare ends it after 15 minutes. */
const CLOSING_DEADLINE_MS = 10 * MINUTE;
/**
 * One write to the cluster may take this much memory: its documents as text and, if the Worker edits them, as objects.
 */
const MAX_ROUND_MEMORY_BYTES = 12 * MIB;
/**
 * Queue messages that wait for a source map or a sampling verdict are gathered and checked together. The check runs
 * early once their totals for roll-up metrics, and any bodies read from R2, take this much memory.
 */
const MAX_GATHERED_HELD_BYTES = 4 * MIB;
const MEMORY_PER_MESSAGE_BYTE = 20;
/** The consumer waits only briefly for memory, because its queue batch is loaded already and only delivery frees it. */
const MEMORY_WAIT_MS = 2 * SECOND;
/** A write that takes this long while messages are waiting makes the cluster the cause of the lag. */
const SLOW_WRITE_MS = 5 * SECOND;

type Delivery = { receipt: Receipt } & (Reviewed | { envelope: Envelope; held?: undefined });

/** Delivers a queue batch in several writes of bounded size, so that memory does not grow with the batch. */
class BatchDelivery {
  readonly #env: Env;
  readonly #settings: Settings;
  readonly #sink: Sink;
  readonly #memory: Reservation;
  readonly #counts: BatchCounts;
  readonly #holds: HoldReview;
  readonly #closesAt = Date.now() + CLOSING_DEADLINE_MS;
  readonly #parkingPuts: Puts = new Map();
  #round: Delivery[] = [];
  #roundBytes = 0;
  /**
   * These queue messages have documents that wait for a source map or a sampling verdict. They are gathered so that
   * each Durable Object of tail sampling is called once per batch.
   */
  readonly #held: { receipt: Receipt; envelope: Envelope<HeldHeader> }[] = [];
  #heldBytes = 0;

  constructor(env: Env, settings: Settings, sink: Sink, memory: Reservation) {
    this.#env = env;
    this.#settings = settings;
    this.#sink = sink;
    this.#memory = memory;
    this.#counts = new BatchCounts(env);
    this.#holds = new HoldReview(env, settings);
  }

  async add(receipt: Receipt): Promise<void> {
    const envelope = await receipt.open(this.#env);
    if (!envelope) return;
    const { header } = envelope;
    if (receipt.attempts > 1) header.wasTried = true;
    if (hasSenderTime(header.id)) header.queuedAt ??= receipt.messages[0].timestamp.getTime();
    if (!isHeld(envelope)) return this.#addToRound({ receipt, envelope });
    this.#held.push({ receipt, envelope });
    this.#heldBytes += countingCharactersOf(envelope) + (receipt.storedAt ? envelope.body.length : 0);
    if (this.#heldBytes > MAX_GATHERED_HELD_BYTES) await this.#reviewHeld();
  }

  async finish(): Promise<void> {
    await this.#reviewHeld();
    await this.#endRound();
    await this.#counts.report();
  }

  async #reviewHeld(): Promise<void> {
    const held = this.#held.splice(0);
    this.#heldBytes = 0;
    if (!held.length) return;
    const reviews = await this.#holds.prepare(held.map(({ envelope }) => envelope));
    for (const [position, { receipt }] of held.entries()) {
      await reviews[position]?.()
        .then((reviewed) => this.#addToRound({ receipt, ...reviewed }))
        .catch((error: unknown) => receipt.retryAfterError(error));
    }
  }

  async #addToRound(delivery: Delivery): Promise<void> {
    const bytes = delivery.envelope.header.textBytes + countingCharactersOf(delivery.envelope);
    if (this.#roundBytes + bytes > this.#sink.maxTextBytes) await this.#endRound();
    this.#round.push(delivery);
    this.#roundBytes += bytes;
  }

  async #endRound(): Promise<void> {
    const round = this.#round.splice(0);
    this.#roundBytes = 0;
    this.#memory.renew();
    if (round.length) await this.#deliver(round);
    if (this.#counts.isFull) await this.#counts.report();
  }

  async #deliver(round: Delivery[]): Promise<void> {
    const startedAt = Date.now();
    let results: WriteResult[];
    try {
      results = await this.#sink.write(round.map(({ envelope }) => envelope));
    } catch (error) {
      // One corrupt queue message must not fail the others in the same write, so each is tried again alone.
      if (round.length === 1) round[0]?.receipt.retryAfterError(error);
      else for (const delivery of round) await this.#deliver([delivery]);
      return;
    }
    this.#noteProblem(round, results, Date.now() - startedAt);
    await forEachConcurrently(round, MAX_OPEN_CALLS, (delivery, position) =>
      this.#settle(delivery, results[position] as WriteResult).catch((error: unknown) =>
        delivery.receipt.retryAfterError(error),
      ),
    );
  }

  #noteProblem(round: Delivery[], results: WriteResult[], writeMs: number): void {
    const problem = results.map((result) => result.problem ?? result.refused[0]?.reason).find(Boolean);
    const isLate = ({ receipt, envelope }: Delivery): boolean =>
      !envelope.header.heldFor && Date.now() - receipt.messages[0].timestamp.getTime() > LAG_MS;
    if (problem) {
      // The log gets only the status and the kind of error, because the rest may quote a document.
      log.warn('write_failed', { problem: problem.split(': ', 2).join(': ') });
      this.#counts.clusterError = cutToCharacters(problem, MAX_REASON_CHARACTERS);
    } else if (writeMs > SLOW_WRITE_MS && round.some(isLate)) {
      this.#counts.clusterError ??= `writes are slow: one took ${Math.round(writeMs / SECOND)} s`;
    }
  }

  async #settle({ receipt, envelope, held }: Delivery, result: WriteResult): Promise<void> {
    if (Date.now() > this.#closesAt) return receipt.retry();
    const isLastAttempt = receipt.attempts >= this.#settings.deliveryAttempts;
    const rest = await remainderOf(this.#env, envelope, result, isLastAttempt, this.#parkingPuts);
    const unwritten = rest.header.documents;
    const next = held ? joinHeld(rest as typeof envelope, held) : rest;
    if (!unwritten && !held) return this.#counts.add(rest, receipt);
    const holdSeconds = unwritten ? undefined : held?.delaySeconds;
    const isUnchanged = unwritten === envelope.header.documents && !held?.hasChanged;
    // Retrying a message is billed as one operation, and sending a new one as three. A retry uses up one of the
    // message's attempts, so a message that only waits for tail sampling is retried once, and then sent anew.
    const mayRetry = unwritten > 0 || (receipt.attempts === 1 && !held?.hold.source_map);
    if (isUnchanged && mayRetry) {
      this.#counts.add(next);
      return receipt.retry(holdSeconds);
    }
    // The remaining documents go into a new message, so stored ones are not sent again and the attempts start afresh.
    this.#counts.add(next, receipt, holdSeconds ?? retryDelay(1));
  }
}

async function deliverBatch(env: Env, receipts: Receipt[]): Promise<void> {
  const settings = settingsOf(env);
  const deadline = Date.now() + OPENING_DEADLINE_MS;
  const messageBytes = receipts.reduce((sum, { bytes }) => sum + bytes.length, 0);
  const needed = messageBytes + Math.min(messageBytes * MEMORY_PER_MESSAGE_BYTE, MAX_ROUND_MEMORY_BYTES);
  const memory = new Reservation();
  await memory.insist(needed, MEMORY_WAIT_MS);
  try {
    const delivery = new BatchDelivery(env, settings, await openSink(env, settings), memory);
    for (const receipt of receipts) {
      if (Date.now() > deadline) receipt.retry();
      else await delivery.add(receipt).catch((error: unknown) => receipt.retryAfterError(error));
    }
    await delivery.finish();
  } finally {
    memory.release();
  }
}

export async function consume(batch: MessageBatch, env: Env): Promise<void> {
  const receipts = receiptsOf(batch);
  await (isDeadLetterQueue(batch.queue) ? parkDeadLetters(env, batch.queue, receipts) : deliverBatch(env, receipts));
  await removeStoredEnvelopes(env, receipts);
}
