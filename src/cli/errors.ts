export const EXIT = { failed: 1, usage: 2, unreachable: 3, unauthorised: 4 } as const;

/** Ends the command with this message and no stack trace. */
export class CliError extends Error {
  readonly exitCode: number;
  /** Another try may succeed. */
  readonly isPassing: boolean;

  constructor(message: string, exitCode: number = EXIT.failed, isPassing = false) {
    super(message);
    this.exitCode = exitCode;
    this.isPassing = isPassing;
  }
}
