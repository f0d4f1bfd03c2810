// A page shows these components while it loads, when its call fails, and when it has no data.
import type { ComponentChildren, VNode } from 'preact';
import { useErrorBoundary } from 'preact/hooks';
import { type Resource, refreshAll } from '../use-resource.ts';
import { Icon, type IconName, type Tone } from './icon.tsx';
import { Prose } from './text.tsx';

interface NoticeProps {
  tone: Tone;
  title: string;
  isAlert?: boolean;
  children?: ComponentChildren;
}

export const Notice = ({ tone, title, isAlert, children }: NoticeProps): VNode => (
  <div class={`notice ${tone}`} role={isAlert ? 'alert' : undefined}>
    <Icon name={tone} />
    <div>
      <strong>{title}</strong>
      {children}
    </div>
  </div>
);

export const Empty = (props: { icon: IconName; title: string; children: ComponentChildren }): VNode => (
  <div class="card empty">
    <Icon name={props.icon} />
    <h2>{props.title}</h2>
    {props.children}
  </div>
);

/** Catches an error in drawing a page, so that one unexpected document does not break the navigation too. */
export function Guarded({ children }: { children: ComponentChildren }): ComponentChildren {
  const [error, retry] = useErrorBoundary();
  if (!error) return children;
  return (
    <Notice tone="bad" title="This page could not be drawn" isAlert>
      <p>{String(error)}</p>
      <button type="button" onClick={retry}>
        Try again
      </button>
    </Notice>
  );
}

interface LoadedProps<Reply> {
  resource: Resource<Reply>;
  what: string;
  children: (data: Reply) => ComponentChildren;
}

export function Loaded<Reply>({ resource: { data, error }, what, children }: LoadedProps<Reply>): VNode {
  return (
    <>
      {error && (
        <Notice
          tone="bad"
          title={data ? `Could not refresh ${what}, so this may be out of date` : `Could not load ${what}`}
          isAlert
        >
          <p>
            <Prose text={error.message} />
          </p>
          <button type="button" onClick={refreshAll}>
            Try again
          </button>
        </Notice>
      )}
      {data && children(data)}
      {!data && !error && (
        <p class="loading" role="status">
          Loading {what}…
        </p>
      )}
    </>
  );
}
