// An action is a button that changes something on the server and then announces the result.
import type { VNode } from 'preact';
import { useEffect, useId, useRef, useState } from 'preact/hooks';
import { isReadOnly } from '../api.ts';
import { refreshAll } from '../use-resource.ts';
import type { Tone } from './icon.tsx';
import { Notice } from './states.tsx';

export interface Result {
  tone: Tone;
  text: string;
}

let announce: (result: Result) => void;

export function Announcements(): VNode {
  const [result, setResult] = useState<Result>();
  announce = setResult;
  useEffect(() => {
    const dismiss = (): void => setResult(undefined);
    addEventListener('hashchange', dismiss);
    return () => removeEventListener('hashchange', dismiss);
  }, []);
  return (
    <div class="announcement" role="status">
      {result && (
        <Notice tone={result.tone} title={result.text}>
          <button type="button" onClick={() => setResult(undefined)}>
            Dismiss
          </button>
        </Notice>
      )}
    </div>
  );
}

interface ActionProps {
  label: string;
  run: () => Promise<Result>;
  isPrimary?: boolean;
  /** If `confirm` is set, a dialog asks its question before the button acts. It is meant for what cannot be undone. */
  confirm?: { question: string; consequence: string };
}

function Confirmation({ label, confirm, onClose }: ActionProps & { onClose: (agreed: boolean) => void }): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  useEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog
      ref={dialog}
      class="card"
      aria-labelledby={id}
      onClose={() => onClose(dialog.current?.returnValue === 'yes')}
    >
      <div class="stack">
        <h2 id={id}>{confirm?.question}</h2>
        <p>{confirm?.consequence}</p>
        <div class="controls">
          <button type="button" onClick={() => dialog.current?.close()}>
            Cancel
          </button>
          <button type="button" class="primary danger" onClick={() => dialog.current?.close('yes')}>
            {label}
          </button>
        </div>
      </div>
    </dialog>
  );
}

export function Action(props: ActionProps): VNode | null {
  const [state, setState] = useState<'ready' | 'asking' | 'running'>('ready');
  // When an action removes its own row, the focus moves to the heading, so that keyboard users keep their place.
  useEffect(
    () => () => {
      setTimeout(() => {
        if (document.activeElement === document.body) document.querySelector('h1')?.focus({ preventScroll: true });
      });
    },
    [],
  );

  async function run(): Promise<void> {
    setState('running');
    announce(
      await props.run().catch((error: Error) => ({ tone: 'bad', text: `${props.label} failed: ${error.message}` })),
    );
    await refreshAll();
    setState('ready');
  }

  function press(): void {
    if (state !== 'ready') return;
    if (props.confirm) setState('asking');
    else run();
  }

  if (isReadOnly()) return null;
  return (
    <>
      <button
        type="button"
        class={props.isPrimary ? 'primary' : undefined}
        aria-disabled={state === 'running'}
        onClick={press}
      >
        {props.label}
      </button>
      {state === 'asking' && <Confirmation {...props} onClose={(agreed) => (agreed ? run() : setState('ready'))} />}
    </>
  );
}
