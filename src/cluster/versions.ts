/** Returns a negative number if `first` is the earlier version. A suffix such as `-SNAPSHOT` is ignored. */
export function compareVersions(first: string, second: string): number {
  const numbers = (version: string): string => /^[\d.]*/.exec(version)?.[0] ?? '';
  return numbers(first).localeCompare(numbers(second), 'en', { numeric: true });
}
