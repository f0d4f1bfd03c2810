export const EXIT = { failed: 1, usage: 2, unreachable: 3, unauthorised: 4 } as const;

/** Ends the command with this message and no stack trace. */
export class CliError extends Error {
  readonly exitCode: number;
  /** Another try may succeed. */
  readonly isTransient: boolean;
  /** How long the server asked to be left alone first. */
  readonly retryAfterMs?: number;

  constructor(message: string, exitCode: number = EXIT.failed, isTransient = false, retryAfterMs?: number) {
    super(message);
    this.exitCode = exitCode;
    this.isTransient = isTransient;
    this.retryAfterMs = retryAfterMs;
  }
}
