import type { VNode } from 'preact';
import type { ClusterStatus, Flavour, LifecycleEngine, Report, RunResult } from '../../../api/cluster.ts';
import { call } from '../api.ts';
import { counted, joined, sentence, words } from '../format.ts';
import { Action, type Result } from '../parts/actions.tsx';
import { Card, Disclosure } from '../parts/layout.tsx';
import { Empty, Loaded, Notice } from '../parts/states.tsx';
import { Ago, Facts, Prose, Snippet } from '../parts/text.tsx';
import type { PageProps } from '../route.ts';
import { useResource } from '../use-resource.ts';
import { Plan } from './plan.tsx';
import { Streams } from './streams.tsx';

const FLAVOURS: Record<Flavour, string> = {
  elasticsearch: 'Elasticsearch',
  serverless: 'Elastic Serverless',
  opensearch: 'OpenSearch',
};
const ENGINES: Record<LifecycleEngine, string> = {
  ilm: 'ILM',
  ism: 'ISM',
  'data-stream-lifecycle': 'Data stream lifecycle',
  none: 'None',
};
const RUN_RESULTS: Record<RunResult, Result> = {
  converged: { tone: 'good', text: 'Nothing needed changing.' },
  changed: { tone: 'good', text: 'The plan was applied.' },
  planned: { tone: 'warn', text: 'Changes are needed, and were only planned.' },
  incomplete: { tone: 'bad', text: 'Part of the plan failed, was skipped or is faulty.' },
  failed: { tone: 'bad', text: 'The run failed.' },
  busy: { tone: 'warn', text: 'Another run is in progress.' },
  off: { tone: 'idle', text: 'Cluster setup is off.' },
  no_cluster: { tone: 'idle', text: 'No cluster is set.' },
};

async function reconcile(): Promise<Result> {
  const { outcome, problem } = await call<Report>('POST', '/admin/cluster/reconcile');
  return { ...RUN_RESULTS[outcome], text: joined([RUN_RESULTS[outcome].text, problem], ' ') };
}

const Explained = ({ text }: { text?: string }): VNode => (
  <p>
    <Prose text={sentence(text ?? '')} />
  </p>
);

function Health({ setup, reachable, problem, writes, warnings, missing_privileges }: ClusterStatus): VNode {
  return (
    <>
      {problem && (
        <Notice tone="bad" title={reachable === false ? 'The cluster does not answer' : 'No plan could be made'}>
          <Explained text={problem} />
        </Notice>
      )}
      {!writes.ready && (
        <Notice tone="warn" title="Writes are on hold, and events wait in the queue">
          <Explained text={writes.waiting} />
        </Notice>
      )}
      {writes.ready && reachable && !problem && (
        <Notice tone="good" title="The cluster answers, and is set up for writes" />
      )}
      {setup === 'off' && (
        <Notice tone="idle" title="Cluster setup is off">
          <Explained text="With `CLUSTER_SETUP=off` the Worker does not look at the cluster’s set-up, so there is no plan and no list of streams." />
        </Notice>
      )}
      {warnings.map(({ code, severity, message, fix }) => (
        <Notice key={code + message} tone={severity === 'error' ? 'bad' : 'warn'} title={sentence(message)}>
          <Explained text={fix} />
        </Notice>
      ))}
      {missing_privileges.length > 0 && (
        <Notice tone="bad" title="The cluster’s credentials lack privileges">
          {missing_privileges.map(({ privilege, indices, needed_for }) => (
            <p key={privilege + indices}>
              <code>{privilege}</code> on {indices?.join(', ') ?? 'the cluster'}: {needed_for}
            </p>
          ))}
        </Notice>
      )}
    </>
  );
}

function Connection({ url, cluster, owner, namespace, setup, last_run_at }: ClusterStatus): VNode {
  const tiers = Object.entries(cluster?.tiers ?? {}).filter(([, nodes]) => nodes);
  return (
    <Card title={cluster ? `${FLAVOURS[cluster.flavour]} ${cluster.version}` : 'Connection'} hint={url}>
      <Facts
        facts={{
          Setup: setup,
          Namespace: namespace,
          Owner: owner && (owner.is_this_deployment ? `This deployment (${owner.id})` : owner.id),
          Layout: cluster && words(cluster.layout),
          Lifecycle: cluster && ENGINES[cluster.lifecycle_engine],
          Templates: cluster?.templates.join(', '),
          'Nodes by tier': joined(tiers.map(([tier, nodes]) => `${tier.replace(/^data_/, '')} ${nodes}`)),
          'Last run': last_run_at && <Ago time={last_run_at} />,
        }}
      />
    </Card>
  );
}

function Runs({ reports }: { reports: Report[] }): VNode {
  return (
    <Card title="Recent runs" hint="A run that only repeats the one before it is not listed.">
      {reports.map(({ started_at, outcome, problem, actions }) => (
        <Disclosure
          key={started_at}
          summary={
            <>
              {RUN_RESULTS[outcome].text}{' '}
              <span class="muted">
                <Ago time={started_at} />
              </span>
            </>
          }
        >
          {() => (actions.length ? <Plan actions={actions} /> : <Explained text={problem ?? 'It took no action.'} />)}
        </Disclosure>
      ))}
    </Card>
  );
}

function Cluster(status: ClusterStatus): VNode {
  const { setup, problem, plan, streams, reports, writes } = status;
  const isObserved = setup !== 'off' && !problem;
  const applying =
    setup === 'apply' ? 'The schedule applies the plan by itself.' : 'With CLUSTER_SETUP=plan, nothing is applied.';
  return (
    <>
      <Health {...status} />
      <Connection {...status} />
      {isObserved && (
        <Card
          title="Plan"
          hint={
            plan.length
              ? `${counted(plan.length, 'change')}. ${applying}`
              : 'Nothing to change: the cluster matches the settings.'
          }
          controls={
            (plan.length > 0 || !writes.ready) &&
            setup === 'apply' && <Action label="Apply now" isPrimary run={reconcile} />
          }
        >
          {plan.length > 0 && <Plan actions={plan} />}
        </Card>
      )}
      {isObserved && (
        <Card
          title="Streams"
          hint={
            streams.length
              ? 'Phase, tier and the retention in force are those of the write index. Open a stream for its other indices.'
              : 'None yet. A stream is made when its first document is written.'
          }
        >
          {streams.length > 0 && <Streams streams={streams} />}
        </Card>
      )}
      {reports.length > 0 && <Runs reports={reports} />}
    </>
  );
}

const Observed = (): VNode => (
  <Loaded resource={useResource<ClusterStatus>('/admin/cluster')} what="the cluster’s state">
    {(status) => <Cluster {...status} />}
  </Loaded>
);

export function ClusterPage({ status }: PageProps): VNode {
  if (status.sink === 'cluster') return <Observed />;
  return (
    <Empty icon="database" title="No cluster is set">
      <p>
        Documents go to the preview store, which keeps only the newest. To write to Elasticsearch or OpenSearch, set its
        credentials, and then its address:
      </p>
      <Snippet text={'npx wrangler secret put ELASTICSEARCH_API_KEY\nnpx wrangler secret put ELASTICSEARCH_URL'} />
      <Explained text="For a local server, put them in `.dev.vars`. `ELASTICSEARCH_USERNAME` and `ELASTICSEARCH_PASSWORD` can take the key’s place." />
    </Empty>
  );
}
