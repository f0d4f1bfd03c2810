import type { VNode } from 'preact';

interface SourceLinesProps {
  /** `number` is the line number of `line` in its source file. */
  number?: number;
  pre?: string[];
  line: string;
  post?: string[];
}

export function SourceLines({ number, pre = [], line, post = [] }: SourceLinesProps): VNode {
  return (
    <pre class="source">
      {[...pre, line, ...post].map((text, position) => {
        const Line = position === pre.length ? 'mark' : 'span';
        return (
          <Line key={position} data-number={number && number - pre.length + position}>
            <code>{text}</code>
          </Line>
        );
      })}
    </pre>
  );
}
