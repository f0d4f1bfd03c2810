/**
 * Calls `use` on each item, with at most `concurrency` calls under way. After a failure no further item is started,
 * and the failure is thrown once the calls under way have ended.
 */
export async function forEachConcurrently<Item>(
  items: readonly Item[],
  concurrency: number,
  use: (item: Item, position: number) => Promise<void>,
): Promise<void> {
  const failures: unknown[] = [];
  const waiting = items.entries();
  async function work(): Promise<void> {
    for (const [position, item] of waiting) {
      if (failures.length) return;
      await use(item, position).catch((error: unknown) => failures.push(error));
    }
  }
  await Promise.all(Array.from({ length: Math.min(concurrency, items.length) }, work));
  if (failures.length) throw failures[0];
}
