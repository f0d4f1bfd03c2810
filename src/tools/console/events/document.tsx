import type { VNode } from 'preact';
import type { ApmDocument } from '../../../api/document.ts';
import { joined } from '../format.ts';
import { Disclosure } from '../parts/layout.tsx';
import { Snippet } from '../parts/text.tsx';

export function errorTitle({ error, message }: ApmDocument): string {
  const type = error?.exception?.[0]?.type ?? error?.type;
  const text = message ?? error?.message;
  // Browsers already start an error's message with its type, so the title does not repeat the type.
  return joined([type && !text?.includes(`${type}:`) && type, text], ': ') || 'An error without a message';
}

export const RawDocument = ({ document, title = 'Document' }: { document: ApmDocument; title?: string }): VNode => (
  <Disclosure summary={title}>{() => <Snippet text={JSON.stringify(document, null, 2)} />}</Disclosure>
);
