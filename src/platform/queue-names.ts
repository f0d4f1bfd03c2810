// The consumer serves both queues, and tells them apart by name.

/** The local server hands over what is still queued under this name when it stops. */
export const SHUTDOWN_QUEUE = 'dead-letters-at-shutdown';

/** A dead-letter queue of any other name is consumed like the main queue, which also loses nothing. */
export const isDeadLetterQueue = (name: string): boolean => /dead-letter|dlq/.test(name);
