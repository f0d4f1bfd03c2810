// This form asks the Worker how it would map one frame. The frame is in the URL, so that stack traces can link here.
import type { TargetedSubmitEvent, VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { SourceMapExplanation } from '../../../api/sourcemaps.ts';
import { withQuery } from '../api.ts';
import { sentence } from '../format.ts';
import { Card } from '../parts/layout.tsx';
import { SourceLines } from '../parts/source-lines.tsx';
import { Loaded, Notice } from '../parts/states.tsx';
import { goTo, linkTo, type Params } from '../route.ts';
import { refreshAll, useResource } from '../use-resource.ts';

const COORDINATE = { type: 'number', min: 1, required: true } as const;

function Explanation({ path }: { path: string }): VNode {
  return (
    <Loaded resource={useResource<SourceMapExplanation>(path)} what="the explanation">
      {({ mapped, explanation, original }) => (
        <>
          <Notice tone={mapped ? 'good' : 'warn'} title={mapped ? 'This frame is mapped' : 'This frame is not mapped'}>
            <p>{sentence(explanation)}</p>
          </Notice>
          {original?.context && <SourceLines number={original.line} {...original.context} />}
        </>
      )}
    </Loaded>
  );
}

export function Explain({ params }: { params: Params }): VNode {
  const { service, version, url, line = '1', column = '1' } = params;
  const question = { service, version, url, line, column };
  const path = withQuery('/admin/sourcemaps/explain', question);
  const form = useRef<HTMLFormElement>(null);
  useEffect(() => {
    for (const input of form.current?.querySelectorAll('input') ?? []) {
      input.value = question[input.name as keyof typeof question] ?? '';
    }
    if (!url) return;
    form.current?.querySelector('button')?.focus({ preventScroll: true });
    form.current?.scrollIntoView({ block: 'center' });
  }, [path]);

  function submit(event: TargetedSubmitEvent<HTMLFormElement>): void {
    event.preventDefault();
    const asked = { ...params, ...(Object.fromEntries(new FormData(event.currentTarget)) as Params) };
    if (linkTo('sourcemaps', asked) === location.hash) refreshAll();
    else goTo('sourcemaps', asked);
  }

  return (
    <Card title="Explain a frame" hint="Takes the same steps as intake, for one position in a minified bundle.">
      <form class="explain" ref={form} onSubmit={submit}>
        <label>
          Service
          <input name="service" required />
        </label>
        <label>
          Version
          <input name="version" />
        </label>
        <label class="wide">
          Bundle URL
          <input name="url" required placeholder="https://example.com/app.min.js" />
        </label>
        <label>
          Line
          <input name="line" {...COORDINATE} />
        </label>
        <label>
          Column
          <input name="column" {...COORDINATE} />
        </label>
        <button type="submit" class="primary">
          Explain
        </button>
      </form>
      <div class="stack" aria-live="polite">
        {service && url && <Explanation path={path} />}
      </div>
    </Card>
  );
}
