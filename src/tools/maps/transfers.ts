// This module sends many source maps, a few at a time, and reports what became of each.
import { forEachConcurrently } from '../../platform/concurrency.ts';
import { messageOf } from '../../platform/log.ts';
import { oneLine } from '../../platform/text.ts';
import { CliError, EXIT } from '../client/errors.ts';

export const DEFAULT_CONCURRENCY = 4;

export interface TransferReport {
  bundle: string;
  result: string;
  problem?: string;
  warnings?: string[];
}

export type Transfer<Result extends string> = TransferReport & { result: Result | 'failed' };

export interface TransferOptions {
  concurrency?: number;
  onProgress?(line: string): void;
}

/**
 * Sends every item, and returns the results in order. A failure does not stop the rest, unless the token is refused.
 */
export async function transferAll<Item extends object, Result extends string>(
  items: Item[],
  { concurrency = DEFAULT_CONCURRENCY, onProgress }: TransferOptions,
  describe: (item: Item) => Pick<TransferReport, 'bundle'>,
  send: (item: Item) => Promise<{ result: Result; warnings?: string[] }>,
): Promise<Transfer<Result>[]> {
  const transfers: Transfer<Result>[] = [];
  let done = 0;

  async function transfer(item: Item): Promise<Transfer<Result>> {
    try {
      const { warnings, ...report } = await send(item);
      return { ...describe(item), ...report, ...(warnings?.length && { warnings }) };
    } catch (error) {
      if (!(error instanceof CliError && error.exitCode === EXIT.unauthorised))
        return { ...describe(item), result: 'failed', problem: messageOf(error) };
      throw error;
    }
  }

  await forEachConcurrently(items, Math.max(1, concurrency), async (item, position) => {
    const report = await transfer(item);
    transfers[position] = report;
    onProgress?.(oneLine(`[${++done}/${items.length}] ${report.result} ${report.bundle}`));
  });
  return transfers;
}

export const warningsIn = (reports: TransferReport[]): string[] =>
  reports.flatMap(({ bundle, warnings = [] }) => warnings.map((warning) => oneLine(`${bundle}: ${warning}`)));

export const problemsIn = (reports: TransferReport[]): string[] =>
  reports.flatMap(({ bundle, result, problem }) => (result === 'failed' ? [oneLine(`${bundle}: ${problem}`)] : []));

/** Counts the reports by result, as in `3 uploaded, 1 unchanged`. */
export const tallyOf = (reports: TransferReport[]): string =>
  [...new Set(reports.map(({ result }) => result))]
    .map((result) => `${reports.filter((report) => report.result === result).length} ${result}`)
    .join(', ');
