/** An invocation may await six calls at once. A seventh would spend its deadline waiting for a connection. */
export const LANES = 6;

/**
 * Works through the items, six at a time. `use` must make one call at a time. After a failure no further item is
 * started, and the failure is thrown once those under way have ended.
 */
export async function inLanes<Item>(items: readonly Item[], use: (item: Item) => Promise<void>): Promise<void> {
  const failures: unknown[] = [];
  const waiting = items.values();
  async function lane(): Promise<void> {
    for (const item of waiting) {
      await use(item).catch((error: unknown) => failures.push(error));
      if (failures.length) return;
    }
  }
  await Promise.all(Array.from({ length: LANES }, lane));
  if (failures.length) throw failures[0];
}
