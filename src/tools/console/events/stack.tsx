import type { VNode } from 'preact';
import type { ApmDocument, StackFrame } from '../../../api/document.ts';
import { joined, sentence } from '../format.ts';
import { Disclosure } from '../parts/layout.tsx';
import { SourceLines } from '../parts/source-lines.tsx';
import { Badge } from '../parts/text.tsx';
import { linkTo } from '../route.ts';

/** A stack trace starts with this many of the application's own top frames unfolded. */
const OPEN_FRAMES = 2;

type Service = ApmDocument['service'];

const hasSource = ({ line, context }: StackFrame): boolean => line?.context !== undefined || context !== undefined;

function Frame({ frame, service, startsOpen }: { frame: StackFrame; service: Service; startsOpen: boolean }): VNode {
  const { line, original, sourcemap, context } = frame;
  const heading = (
    <>
      <code class="function">{joined([frame.classname, frame.function], '.') || '<anonymous>'}</code>
      <code class="place">{joined([frame.filename ?? frame.abs_path, line?.number, line?.column], ':')}</code>
      {frame.library_frame && <Badge>library</Badge>}
      {sourcemap?.updated && <Badge tone="good">mapped</Badge>}
      {sourcemap?.error && <Badge tone="warn">not mapped</Badge>}
    </>
  );
  if (!hasSource(frame) && !sourcemap) return <div class="frame plain">{heading}</div>;
  const position = {
    service: service?.name,
    version: service?.version,
    url: frame.abs_path,
    line: line?.number,
    column: line?.column,
  };
  return (
    <Disclosure class="frame" summary={heading} startsOpen={startsOpen}>
      {() => (
        <>
          {hasSource(frame) && <SourceLines number={line?.number} line={line?.context ?? ''} {...context} />}
          {sourcemap?.updated && (
            <p class="muted">
              Minified:{' '}
              <code>
                {joined(
                  [original?.function, joined([original?.filename, original?.lineno, original?.colno], ':')],
                  ' at ',
                )}
              </code>
            </p>
          )}
          {sourcemap?.error && (
            <p>
              {sentence(sourcemap.error)}. <a href={linkTo('sourcemaps', position)}>Explain this frame</a>
            </p>
          )}
        </>
      )}
    </Disclosure>
  );
}

export function Stack({ frames, service }: { frames?: StackFrame[]; service: Service }): VNode | null {
  if (!frames?.length) return null;
  const informative = frames.filter((frame) => !frame.library_frame && (hasSource(frame) || frame.sourcemap?.error));
  const open = informative.slice(0, OPEN_FRAMES);
  return (
    <ol class="frames" aria-label="Stack trace">
      {frames.map((frame, position) => (
        <li key={position}>
          <Frame frame={frame} service={service} startsOpen={open.includes(frame)} />
        </li>
      ))}
    </ol>
  );
}
