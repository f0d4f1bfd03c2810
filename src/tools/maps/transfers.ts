// Sends many maps, a few at a time, and reports what became of each.
import { messageOf } from '../../platform/log.ts';
import { oneLine } from '../../platform/text.ts';
import { CliError, EXIT } from '../client/errors.ts';

export const DEFAULT_CONCURRENCY = 4;

export interface Outcome {
  bundle: string;
  result: string;
  problem?: string;
  warnings?: string[];
}

export type Transfer<Result extends string> = Outcome & { result: Result | 'failed' };

export interface TransferOptions {
  concurrency?: number;
  onProgress?(line: string): void;
}

/** Results are in the order of the items. One that fails does not stop the others, unless the token is refused. */
export async function transferAll<Item extends object, Result extends string>(
  items: Item[],
  { concurrency = DEFAULT_CONCURRENCY, onProgress }: TransferOptions,
  describe: (item: Item) => Pick<Outcome, 'bundle'>,
  send: (item: Item) => Promise<{ result: Result; warnings?: string[] }>,
): Promise<Transfer<Result>[]> {
  const transfers: Transfer<Result>[] = [];
  const waiting = items.map((item, position) => ({ item, position }));
  let done = 0;

  async function transfer(item: Item): Promise<Transfer<Result>> {
    try {
      const { warnings, ...outcome } = await send(item);
      return { ...describe(item), ...outcome, ...(warnings?.length && { warnings }) };
    } catch (error) {
      if (!(error instanceof CliError && error.exitCode === EXIT.unauthorised))
        return { ...describe(item), result: 'failed', problem: messageOf(error) };
      waiting.length = 0;
      throw error;
    }
  }

  async function work(): Promise<void> {
    for (let next = waiting.shift(); next; next = waiting.shift()) {
      const outcome = await transfer(next.item);
      transfers[next.position] = outcome;
      onProgress?.(oneLine(`[${++done}/${items.length}] ${outcome.result} ${outcome.bundle}`));
    }
  }

  await Promise.all(Array.from({ length: Math.min(Math.max(1, concurrency), items.length) }, work));
  return transfers;
}

export const warningsIn = (outcomes: Outcome[]): string[] =>
  outcomes.flatMap(({ bundle, warnings = [] }) => warnings.map((warning) => oneLine(`${bundle}: ${warning}`)));

export const problemsIn = (outcomes: Outcome[]): string[] =>
  outcomes.flatMap(({ bundle, result, problem }) => (result === 'failed' ? [oneLine(`${bundle}: ${problem}`)] : []));

/** Such as `3 uploaded, 1 unchanged`. */
export const tallyOf = (outcomes: Outcome[]): string =>
  [...new Set(outcomes.map(({ result }) => result))]
    .map((result) => `${outcomes.filter((outcome) => outcome.result === result).length} ${result}`)
    .join(', ');
