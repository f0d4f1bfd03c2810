// Once the queue has failed several sends in a row, requests fail at once instead of each waiting out its deadline. One
// send is let through every few seconds, and its success ends the outage. Each isolate judges the queue for itself.
import { messageOf } from '../platform/log.ts';
import { SECOND } from '../platform/units.ts';

const MAX_FAILURES_IN_A_ROW = 3;
const TRIAL_EVERY_MS = 5 * SECOND;

class CircuitBreaker {
  #failures = 0;
  #lastError = '';
  #nextTrialAt = 0;

  throwIfOpen(): void {
    if (this.#failures < MAX_FAILURES_IN_A_ROW) return;
    if (Date.now() < this.#nextTrialAt) throw new Error(this.#lastError);
    this.#nextTrialAt = Date.now() + TRIAL_EVERY_MS;
  }

  async watch(send: Promise<unknown>): Promise<void> {
    try {
      await send;
      this.#failures = 0;
    } catch (error) {
      this.#failures++;
      this.#lastError = messageOf(error);
      this.#nextTrialAt = Date.now() + TRIAL_EVERY_MS;
      throw error;
    }
  }
}

const breakers = new WeakMap<Queue<Uint8Array>, CircuitBreaker>();

export function breakerOf(queue: Queue<Uint8Array>): CircuitBreaker {
  const breaker = breakers.get(queue) ?? new CircuitBreaker();
  breakers.set(queue, breaker);
  return breaker;
}
