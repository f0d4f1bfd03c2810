// One consumer serves the main queue and the dead-letter queue, and tells them apart by name.

/** When the local server stops, it gives the remaining messages to the consumer under this queue name, to be parked. */
export const SHUTDOWN_QUEUE = 'dead-letters-at-shutdown';

/** A dead-letter queue whose name does not match this pattern is consumed like the main queue, and loses no events. */
export const isDeadLetterQueue = (name: string): boolean => /dead-letter|dlq/.test(name);
