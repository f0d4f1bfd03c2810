/** Moves the focus among a list's rows with Up, Down, Home and End. `selector` matches each row's focusable element. */
export function moveAmongRows(event: KeyboardEvent, selector: string): void {
  const rows = [...(event.currentTarget as HTMLElement).querySelectorAll<HTMLElement>(selector)];
  const at = rows.indexOf(event.target as HTMLElement);
  const to = { ArrowUp: at - 1, ArrowDown: at + 1, Home: 0, End: rows.length - 1 }[event.key];
  if (at < 0 || to === undefined) return;
  event.preventDefault();
  rows[to]?.focus();
}
