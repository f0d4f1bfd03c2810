// The queue handler. A message is acknowledged only when each of its documents is indexed, parked or in a new message,
// and its counts and sums are reported or in a new message. Any step may be repeated without harm.

import { mapWaitingErrors } from '../pipeline/map-waiting-errors.ts';
import { forEachConcurrently } from '../platform/concurrency.ts';
import type { Env } from '../platform/env.ts';
import { MAX_OPEN_CALLS } from '../platform/limits.ts';
import { log } from '../platform/log.ts';
import { Reservation, reserveMemory } from '../platform/memory-budget.ts';
import { isDeadLetterQueue } from '../platform/queue-names.ts';
import { cutToCharacters } from '../platform/text.ts';
import { MIB, MINUTE, SECOND } from '../platform/units.ts';
import type { Envelope } from '../queue/envelope.ts';
import { requeue } from '../queue/send.ts';
import { type Settings, settingsOf } from '../settings/settings.ts';
import { openSink } from '../sinks/open-sink.ts';
import type { Sink, WriteResult } from '../sinks/sink.ts';
import { retryDelay } from './backoff.ts';
import { BatchCounts, countingCharactersOf } from './batch-counts.ts';
import { parkDeadLetters } from './dead-letters.ts';
import { LAG_MS } from './lag.ts';

import { MAX_REASON_CHARACTERS, type Puts } from './parking.ts';
import { type Receipt, receiptsOf, removeStoredEnvelopes } from './receipt.ts';
import { remainderOf } from './remainder.ts';

/** No message is opened after this time, and the rest go back to the queue. */
const OPENING_DEADLINE_MS = 2 * MINUTE;
/** Nothing more is parked or requeued after this time. Cloudflare ends a batch after 15 minutes. */
const CLOSING_DEADLINE_MS = 10 * MINUTE;
/** A round's documents are held as text and, when they need finishing, as objects. */
const MAX_ROUND_MEMORY_BYTES = 12 * MIB;
const MEMORY_PER_MESSAGE_BYTE = 20;
/** The batch is in memory already, and delivering it is what frees that, so the wait for room is short. */
const MEMORY_WAIT_MS = 2 * SECOND;
/** A write that takes this long while messages are waiting makes the cluster the cause of the lag. */
const SLOW_WRITE_MS = 5 * SECOND;
/** Six connections make a few thousand reads of source maps in this time, of an invocation's 10,000 subrequests. */
const MAX_MAPPING_MS = 10 * SECOND;

interface Delivery {
  receipt: Receipt;
  envelope: Envelope;
}

/** Writes a batch in rounds of bounded size, so that memory does not grow with the batch. */
class BatchDelivery {
  readonly #env: Env;
  readonly #settings: Settings;
  readonly #sink: Sink;
  readonly #memory: Reservation;
  readonly #counts: BatchCounts;
  readonly #closesAt = Date.now() + CLOSING_DEADLINE_MS;
  readonly #parkingPuts: Puts = new Map();
  #round: Delivery[] = [];
  #roundBytes = 0;
  #mappingMs = 0;

  constructor(env: Env, settings: Settings, sink: Sink, memory: Reservation) {
    this.#env = env;
    this.#settings = settings;
    this.#sink = sink;
    this.#memory = memory;
    this.#counts = new BatchCounts(env);
  }

  async add(receipt: Receipt): Promise<void> {
    const opened = await receipt.open(this.#env);
    if (opened && receipt.attempts > 1) opened.header.wasTried = true;
    const envelope = opened?.header.awaitsMapsUntil ? await this.#mapOrPostpone(receipt, opened) : opened;
    if (!envelope) return;
    const bytes = envelope.header.textBytes + countingCharactersOf(envelope);
    if (this.#roundBytes + bytes > this.#sink.maxTextBytes) await this.#endRound();
    this.#round.push({ receipt, envelope });
    this.#roundBytes += bytes;
  }

  async finish(): Promise<void> {
    await this.#endRound();
    await this.#counts.report();
  }

  /** A new message, unlike a retry, uses up none of the envelope's attempts. */
  async #mapOrPostpone(receipt: Receipt, envelope: Envelope): Promise<Envelope | undefined> {
    const startedAt = Date.now();
    const hasTime = this.#mappingMs < MAX_MAPPING_MS;
    const outcome = hasTime ? await mapWaitingErrors(this.#env, this.#settings, envelope) : { delaySeconds: 1 };
    this.#mappingMs += Date.now() - startedAt;
    if ('header' in outcome) return outcome;
    await requeue(this.#env, [{ envelope, ...outcome }]);
    receipt.acknowledge();
    return undefined;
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
      // An envelope that cannot be inflated must not take its neighbours with it.
      if (round.length === 1) round[0]?.receipt.retryAfterError(error);
      else for (const delivery of round) await this.#deliver([delivery]);
      return;
    }
    this.#noteProblem(round, results, Date.now() - startedAt);
    await forEachConcurrently(round, MAX_OPEN_CALLS, (delivery, position) =>
      this.#acknowledgeOrRequeue(delivery, results[position] as WriteResult).catch((error: unknown) =>
        delivery.receipt.retryAfterError(error),
      ),
    );
  }

  #noteProblem(round: Delivery[], results: WriteResult[], writeMs: number): void {
    const problem = results.map((result) => result.problem ?? result.refused[0]?.reason).find(Boolean);
    const isLate = ({ receipt }: Delivery): boolean => Date.now() - receipt.messages[0].timestamp.getTime() > LAG_MS;
    if (problem) {
      // Only the status and the kind of error, because the rest may quote a document.
      log.warn('write_failed', { problem: problem.split(': ', 2).join(': ') });
      this.#counts.clusterError = cutToCharacters(problem, MAX_REASON_CHARACTERS);
    } else if (writeMs > SLOW_WRITE_MS && round.some(isLate)) {
      this.#counts.clusterError ??= `writes are slow: one took ${Math.round(writeMs / SECOND)} s`;
    }
  }

  async #acknowledgeOrRequeue({ receipt, envelope }: Delivery, result: WriteResult): Promise<void> {
    if (Date.now() > this.#closesAt) return receipt.retry();
    const isLastAttempt = receipt.attempts >= this.#settings.deliveryAttempts;
    const rest = await remainderOf(this.#env, envelope, result, isLastAttempt, this.#parkingPuts);
    if (!rest.header.documents) return this.#counts.add(rest, receipt);
    this.#counts.add(rest);
    if (rest.header.documents === envelope.header.documents) return receipt.retry();
    // Sending stored documents again would load a cluster that is already struggling, so the rest goes on alone.
    // Progress starts the count of attempts afresh.
    await requeue(this.#env, [{ envelope: rest, delaySeconds: retryDelay(1) }]);
    receipt.acknowledge();
  }
}

async function deliverBatch(env: Env, receipts: Receipt[]): Promise<void> {
  const settings = settingsOf(env);
  const deadline = Date.now() + OPENING_DEADLINE_MS;
  const messageBytes = receipts.reduce((sum, { bytes }) => sum + bytes.length, 0);
  const needed = messageBytes + Math.min(messageBytes * MEMORY_PER_MESSAGE_BYTE, MAX_ROUND_MEMORY_BYTES);
  const memory = (await reserveMemory(needed, MEMORY_WAIT_MS)) ?? new Reservation(needed);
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
