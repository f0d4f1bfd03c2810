import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { linkTo, type Params } from '../route.ts';

interface CardProps {
  title: string;
  hint?: ComponentChildren;
  controls?: ComponentChildren;
  children: ComponentChildren;
}

export const Card = ({ title, hint, controls, children }: CardProps): VNode => (
  <section class="card stack" aria-label={title}>
    <div class="row">
      <div>
        <h2>{title}</h2>
        {hint && <p class="muted">{hint}</p>}
      </div>
      {controls && <div class="controls">{controls}</div>}
    </div>
    {children}
  </section>
);

interface Column<Row> {
  title: string;
  cell: (row: Row) => ComponentChildren;
  /** A `wide` column takes the spare width, and a line of its own on a phone. An `actions` column hides its title. */
  kind?: 'wide' | 'number' | 'actions';
}

interface TableProps<Row> {
  columns: Column<Row>[];
  rows: Row[];
  keyOf: (row: Row) => string;
}

/** On a phone the table's rows become blocks, and each cell shows its `data-title` as a label. */
export const Table = <Row,>({ columns, rows, keyOf }: TableProps<Row>): VNode => (
  <table>
    <thead>
      <tr>
        {columns.map(({ title, kind }) => (
          <th key={title} scope="col" class={kind}>
            <span class={kind === 'actions' ? 'unseen' : undefined}>{title}</span>
          </th>
        ))}
      </tr>
    </thead>
    <tbody>
      {rows.map((row) => (
        <tr key={keyOf(row)}>
          {columns.map(({ title, kind, cell }) => (
            <td key={title} class={kind} data-title={title}>
              {cell(row)}
            </td>
          ))}
        </tr>
      ))}
    </tbody>
  </table>
);

interface DisclosureProps {
  summary: ComponentChildren;
  startsOpen?: boolean;
  class?: string;
  /**
   * This function is called only while the disclosure is open, so folded content makes no requests and no DOM nodes.
   */
  children: () => ComponentChildren;
}

export function Disclosure({ summary, startsOpen = false, children, ...rest }: DisclosureProps): VNode {
  const [isOpen, setOpen] = useState(startsOpen);
  return (
    <details {...rest} open={isOpen} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>{summary}</summary>
      {isOpen && <div class="stack">{children()}</div>}
    </details>
  );
}

interface SelectProps {
  label: string;
  value?: string;
  options: [value: string, label: string][];
  onChange: (value: string) => void;
}

export const Select = ({ label, value = '', options, onChange }: SelectProps): VNode => (
  <select aria-label={label} value={value} onChange={(event) => onChange(event.currentTarget.value)}>
    {options.map(([option, text]) => (
      <option key={option} value={option}>
        {text}
      </option>
    ))}
  </select>
);

export function Pager({ page, params, next }: { page: string; params: Params; next?: string }): VNode | null {
  if (!params.cursor && !next) return null;
  const from = (cursor?: string): string => linkTo(page, { ...params, id: undefined, cursor });
  return (
    <nav class="controls" aria-label="More of this list">
      {params.cursor && <a href={from()}>← First page</a>}
      {next && <a href={from(next)}>Next page →</a>}
    </nav>
  );
}
