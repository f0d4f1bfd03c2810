import type { VNode } from 'preact';
import type { EventsReply } from '../../../api/delivery.ts';
import type { ApmDocument } from '../../../api/document.ts';
import { type FoundEvent, LOG_LEVELS, type LogLevel, leastSeverityOf, levelPrefixesFrom } from '../../../api/events.ts';
import { joined } from '../format.ts';
import { Disclosure } from '../parts/layout.tsx';
import { Badge, Snippet } from '../parts/text.tsx';

export function errorTitle({ error, message }: ApmDocument): string {
  const type = error?.exception?.[0]?.type ?? error?.type;
  const text = message ?? error?.message;
  // Browsers already start an error's message with its type, so the title does not repeat the type.
  return joined([type && !text?.includes(`${type}:`) && type, text], ': ') || 'An error without a message';
}

export function titleOf({ kind, document }: Pick<FoundEvent, 'kind' | 'document'>): string {
  if (kind === 'error') return errorTitle(document);
  if (kind === 'span' || kind === 'transaction') return document[kind]?.name ?? `A ${kind} without a name`;
  return document.message ?? `A ${kind} without a message`;
}

export const eventCount = ({ events }: EventsReply): number => events.length;

export function Level({ document }: { document: ApmDocument }): VNode | null {
  const { log, event } = document;
  const name = log?.level ?? LOG_LEVELS.findLast((level) => leastSeverityOf(level) <= (event?.severity ?? 0));
  if (!name) return null;
  const isAtLeast = (level: LogLevel): boolean => levelPrefixesFrom(level).includes(name.slice(0, 3).toLowerCase());
  return <Badge tone={(isAtLeast('error') && 'bad') || (isAtLeast('warn') && 'warn') || 'idle'}>{name}</Badge>;
}

export const RawDocument = ({ document, title = 'Document' }: { document: ApmDocument; title?: string }): VNode => (
  <Disclosure summary={title}>{() => <Snippet text={JSON.stringify(document, null, 2)} />}</Disclosure>
);
