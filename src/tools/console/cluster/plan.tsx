import { Fragment, type VNode } from 'preact';
import type { ActionResult, PlannedAction } from '../../../api/cluster.ts';
import { counted, sentence, words } from '../format.ts';
import { Disclosure } from '../parts/layout.tsx';
import { Badge } from '../parts/text.tsx';

/** A longer plan, such as a new cluster's, starts folded. */
const MOST_OPEN_ACTIONS = 3;

type PlanRow = PlannedAction & Partial<ActionResult>;

const Diff = ({ changes, changes_omitted: omitted }: PlanRow): VNode => (
  <pre class="diff">
    {changes.map(({ path, from, to }) => (
      <Fragment key={path}>
        {from !== undefined && <del>{`- ${path}: ${from}`}</del>}
        {to !== undefined && <ins>{`+ ${path}: ${to}`}</ins>}
      </Fragment>
    ))}
    {omitted ? <span>and {counted(omitted, 'more change')}</span> : null}
  </pre>
);

const Heading = ({ action, kind, name, blocked, result }: PlanRow): VNode => (
  <>
    <Badge tone={action === 'create' ? 'good' : 'warn'}>{action}</Badge>
    <code class="function">{name}</code>
    <span class="place">{words(kind)}</span>
    {blocked && !result && <Badge tone="bad">blocked</Badge>}
    {result && <Badge tone={result === 'failed' ? 'bad' : 'idle'}>{result}</Badge>}
  </>
);

/** What is planned, or what a run did. */
export function Plan({ steps }: { steps: PlanRow[] }): VNode {
  return (
    <ol class="frames">
      {steps.map((step) => {
        const obstacle = step.problem ?? step.blocked;
        return (
          <li key={`${step.action} ${step.kind} ${step.name}`}>
            <Disclosure class="frame" summary={<Heading {...step} />} startsOpen={steps.length <= MOST_OPEN_ACTIONS}>
              {() => (
                <>
                  <p>{sentence(step.reason)}</p>
                  {obstacle && <p class="bad">{sentence(obstacle)}</p>}
                  {step.changes.length > 0 && <Diff {...step} />}
                </>
              )}
            </Disclosure>
          </li>
        );
      })}
    </ol>
  );
}
