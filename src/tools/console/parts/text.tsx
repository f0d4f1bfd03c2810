import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { serverNow } from '../api.ts';
import { ago } from '../format.ts';
import type { Tone } from './icon.tsx';

/** Shows a message from the server, with the parts between backticks set as code. */
export const Prose = ({ text }: { text: string }): VNode => (
  <>{text.split(/`([^`]+)`/).map((part, position) => (position % 2 ? <code key={position}>{part}</code> : part))}</>
);

export const Ago = ({ time }: { time: string }): VNode => (
  <time dateTime={time} title={new Date(time).toLocaleString()}>
    {ago(time, serverNow())}
  </time>
);

export const Badge = ({ tone = 'idle', children }: { tone?: Tone; children: ComponentChildren }): VNode => (
  <span class={`badge ${tone}`}>{children}</span>
);

/** Shows names with their values, and leaves out each name that has no value. */
export const Facts = ({ facts }: { facts: Record<string, ComponentChildren> }): VNode => (
  <dl class="facts">
    {Object.entries(facts)
      .filter(([, value]) => value)
      .map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
  </dl>
);

export function Snippet({ text }: { text: string }): VNode {
  const [copied, setCopied] = useState('');
  return (
    <div class="snippet">
      <pre>{text}</pre>
      {isSecureContext && (
        <button type="button" onClick={() => navigator.clipboard.writeText(text).then(() => setCopied(text))}>
          <span aria-live="polite">{copied === text ? 'Copied' : 'Copy'}</span>
        </button>
      )}
    </div>
  );
}
