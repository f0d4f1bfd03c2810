import type { VNode } from 'preact';
import type { MissesReply } from '../../../api/ledger.ts';
import type { SourceMapInfo, SourceMapList } from '../../../api/sourcemaps.ts';
import { call, withQuery } from '../api.ts';
import { bytes, joined, sentence, whole } from '../format.ts';
import { PAGE_SIZE } from '../limits.ts';
import { Action, type Result } from '../parts/actions.tsx';
import { Card, Pager, Table } from '../parts/layout.tsx';
import { Loaded } from '../parts/states.tsx';
import { Ago, Snippet } from '../parts/text.tsx';
import { linkTo, type PageProps } from '../route.ts';
import { useResource } from '../use-resource.ts';
import { Explain } from './explain.tsx';

const UPLOAD = 'apm-edge sourcemaps upload dist --service my-site --version 1.0.0 --url-prefix https://example.com/';

type Named = Pick<SourceMapInfo, 'bundle' | 'service' | 'version' | 'debug_id'>;

const nameOf = ({ bundle, debug_id }: Named): string => bundle || `debug ID ${debug_id}`;

const Bundle = (map: Named): VNode => (
  <p>
    <code class="function">{nameOf(map)}</code>{' '}
    <span class="muted">{joined([map.service, map.version, map.bundle && map.debug_id], ' ')}</span>
  </p>
);

function Misses({ misses }: MissesReply): VNode {
  if (!misses.length) return <p>No frame has missed its map in the last two days.</p>;
  return (
    <Table
      rows={misses}
      keyOf={({ service, version, bundle }) => JSON.stringify([service, version, bundle])}
      columns={[
        {
          title: 'Bundle',
          kind: 'wide',
          cell: (miss) => (
            <>
              <Bundle {...miss} />
              <p class="muted">{sentence(miss.reason)}</p>
            </>
          ),
        },
        { title: 'Misses', kind: 'number', cell: ({ count }) => whole(count) },
        { title: 'Last seen', kind: 'number', cell: ({ last_seen }) => <Ago time={last_seen} /> },
        {
          title: 'Actions',
          kind: 'actions',
          cell: ({ service, version, bundle }) => (
            <a class="button" href={linkTo('sourcemaps', { service, version, url: bundle })}>
              Explain
            </a>
          ),
        },
      ]}
    />
  );
}

async function deleteMap(map: SourceMapInfo): Promise<Result> {
  await call('DELETE', `/admin/sourcemaps/${encodeURIComponent(map.id)}`);
  return { tone: 'good', text: `Deleted the map for ${nameOf(map)}.` };
}

function Uploads({ sourcemaps }: SourceMapList): VNode {
  if (!sourcemaps.length) {
    return (
      <>
        <p>No maps here yet. Upload a build’s maps under the service name and version that its agent reports:</p>
        <Snippet text={UPLOAD} />
      </>
    );
  }
  return (
    <Table
      rows={sourcemaps}
      keyOf={({ id }) => id}
      columns={[
        { title: 'Bundle', kind: 'wide', cell: (map) => <Bundle {...map} /> },
        { title: 'Size', kind: 'number', cell: ({ size }) => bytes(size) },
        { title: 'Uploaded', kind: 'number', cell: ({ uploaded_at }) => <Ago time={uploaded_at} /> },
        {
          title: 'Actions',
          kind: 'actions',
          cell: (map) => (
            <Action
              label="Delete"
              run={() => deleteMap(map)}
              confirm={{
                question: 'Delete this source map?',
                consequence: `New errors from ${nameOf(map)} in ${joined([map.service || 'any service', map.version], ' ')} will stay minified. Stored errors do not change.`,
              }}
            />
          ),
        },
      ]}
    />
  );
}

export function SourceMapsPage({ params }: PageProps): VNode {
  const misses = useResource<MissesReply>('/admin/sourcemaps/misses');
  const maps = useResource<SourceMapList>(withQuery('/admin/sourcemaps', { limit: PAGE_SIZE, cursor: params.cursor }));
  return (
    <>
      <Card title="Frequent misses" hint="Bundles whose frames stayed minified, most frequent first.">
        <Loaded resource={misses} what="the misses">
          {(data) => <Misses {...data} />}
        </Loaded>
      </Card>
      <Explain params={params} />
      <Card title="Uploaded maps" hint="Newest first.">
        <Loaded resource={maps} what="the maps">
          {(data) => <Uploads {...data} />}
        </Loaded>
        <Pager page="sourcemaps" params={{ cursor: params.cursor }} next={maps.data?.cursor} />
      </Card>
    </>
  );
}
