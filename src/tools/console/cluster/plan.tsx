import { Fragment, type VNode } from 'preact';
import type { ActionResult, PlannedAction } from '../../../api/cluster.ts';
import { counted, sentence, words } from '../format.ts';
import { Disclosure } from '../parts/layout.tsx';
import { Badge } from '../parts/text.tsx';

/** If the reconciler plans more actions than this, as for a new cluster, the console shows each one collapsed. */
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

/** Shows the actions that the reconciler plans, or those that one of its runs took. */
export function Plan({ actions }: { actions: PlanRow[] }): VNode {
  return (
    <ol class="frames">
      {actions.map((row) => {
        const obstacle = row.problem ?? row.blocked;
        return (
          <li key={`${row.action} ${row.kind} ${row.name}`}>
            <Disclosure class="frame" summary={<Heading {...row} />} startsOpen={actions.length <= MOST_OPEN_ACTIONS}>
              {() => (
                <>
                  <p>{sentence(row.reason)}</p>
                  {obstacle && <p class="bad">{sentence(obstacle)}</p>}
                  {row.changes.length > 0 && <Diff {...row} />}
                </>
              )}
            </Disclosure>
          </li>
        );
      })}
    </ol>
  );
}
