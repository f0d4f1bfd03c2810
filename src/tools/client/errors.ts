export const EXIT = { failed: 1, usage: 2, unreachable: 3, unauthorised: 4 } as const;

/** This error ends the command with its message and without a stack trace. */
export class CliError extends Error {
  readonly exitCode: number;
  /** `isTransient` is true if the failed call may succeed when it is retried. */
  readonly isTransient: boolean;
  /** This is how long the server asked the client to wait before a retry. */
  readonly retryAfterMs?: number;

  constructor(message: string, exitCode: number = EXIT.failed, isTransient = false, retryAfterMs?: number) {
    super(message);
    this.exitCode = exitCode;
    this.isTransient = isTransient;
    this.retryAfterMs = retryAfterMs;
  }
}
