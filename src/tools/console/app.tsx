import type { FunctionComponent, VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { DeliveryStatusReply } from '../../api/delivery.ts';
import { forgetToken, hasToken, isReadOnly } from './api.ts';
import { ClusterPage } from './cluster/cluster-page.tsx';
import { ErrorsPage } from './events/errors-page.tsx';
import { LogsPage } from './events/logs-page.tsx';
import { TracesPage } from './events/traces-page.tsx';
import { EAGER_REFRESH_MS, STATUS_REFRESH_MS } from './limits.ts';
import { OverviewPage } from './overview/overview-page.tsx';
import { ParkedPage } from './parked/parked-page.tsx';
import { Announcements } from './parts/actions.tsx';
import { Brand, Icon, type IconName } from './parts/icon.tsx';
import { Empty, Guarded, Loaded } from './parts/states.tsx';
import { linkTo, type PageProps, useRoute } from './route.ts';
import { SignIn } from './sign-in.tsx';
import { SourceMapsPage } from './sourcemaps/sourcemaps-page.tsx';
import { refreshAll, useResource } from './use-resource.ts';

const PAGES: { path: string; title: string; icon: IconName; Page: FunctionComponent<PageProps> }[] = [
  { path: '', title: 'Overview', icon: 'pulse', Page: OverviewPage },
  { path: 'errors', title: 'Errors', icon: 'bolt', Page: ErrorsPage },
  { path: 'traces', title: 'Traces', icon: 'waterfall', Page: TracesPage },
  { path: 'logs', title: 'Logs', icon: 'lines', Page: LogsPage },
  { path: 'sourcemaps', title: 'Source maps', icon: 'code', Page: SourceMapsPage },
  { path: 'parked', title: 'Parked', icon: 'box', Page: ParkedPage },
  { path: 'cluster', title: 'Cluster', icon: 'database', Page: ClusterPage },
];

const NotFound = (): VNode => (
  <Empty icon="warn" title="The console has no such page">
    <a href={linkTo('')}>Go to the overview</a>
  </Empty>
);

function signOut(): void {
  forgetToken();
  refreshAll();
}

/** The fragment of the URL holds the page, so the skip link moves the focus itself instead of naming an anchor. */
function skipToContent(event: Event): void {
  event.preventDefault();
  const targets = ['.waterfall summary', '.detail', '.list a[tabindex="0"]', '.logs summary', 'h1'];
  targets
    .map((selector) => document.querySelector<HTMLElement>(selector))
    .find((element) => element?.checkVisibility())
    ?.focus();
}

function RefreshButton(): VNode {
  const [isBusy, setBusy] = useState(false);
  async function refresh(): Promise<void> {
    setBusy(true);
    await refreshAll();
    setBusy(false);
  }
  return (
    <button type="button" aria-disabled={isBusy} onClick={refresh}>
      <Icon name="refresh" />
      Refresh
    </button>
  );
}

function Sidebar({ page, status }: { page: string; status?: DeliveryStatusReply }): VNode {
  return (
    <header class="sidebar">
      <a class="skip" href={location.hash || '#/'} onClick={skipToContent}>
        Skip to the content
      </a>
      <Brand />
      <nav aria-label="Pages">
        {PAGES.map(({ path, title, icon }) => (
          <a key={path} href={linkTo(path)} aria-current={path === page ? 'page' : undefined}>
            <Icon name={icon} />
            {title}
            {path === 'parked' && status?.oldest_parked && <span class="dot" role="img" aria-label="has items" />}
          </a>
        ))}
      </nav>
      <div class="session">
        {status && <p>{status.sink === 'cluster' ? 'Writing to a cluster' : 'Writing to the preview store'}</p>}
        {status && <p>Version {status.version}</p>}
        {isReadOnly() && <p>Read-only token</p>}
        {hasToken() && (
          <button type="button" onClick={signOut}>
            Sign out
          </button>
        )}
      </div>
    </header>
  );
}

export function App(): VNode {
  const { page, params } = useRoute();
  const status = useResource<DeliveryStatusReply>('/admin/status', (data) =>
    data?.totals.indexed === 0 && data.sink === 'preview' ? EAGER_REFRESH_MS : STATUS_REFRESH_MS,
  );
  const { title = 'Not found', Page = NotFound } = PAGES.find(({ path }) => path === page) ?? {};
  const heading = useRef<HTMLHeadingElement>(null);
  const shownPage = useRef(page);
  useEffect(() => {
    document.title = `${title} · apm-edge`;
    if (shownPage.current === page) return;
    // A change of page moves the focus to the heading, as a page load would for screen readers and the keyboard.
    shownPage.current = page;
    heading.current?.focus();
    scrollTo(0, 0);
  }, [page]);

  if (status.error?.status === 401) return <SignIn refusal={status.error.message} />;
  if (!status.data && !status.error)
    return (
      <p class="loading" role="status">
        Loading…
      </p>
    );
  return (
    <div class="shell">
      <Sidebar page={page} status={status.data} />
      <main>
        <div class="row">
          <h1 ref={heading} tabIndex={-1}>
            {title}
          </h1>
          <RefreshButton />
        </div>
        <Loaded resource={status} what="the status">
          {(data) => (
            <Guarded key={page}>
              <Page status={data} params={params} />
            </Guarded>
          )}
        </Loaded>
      </main>
      <Announcements />
    </div>
  );
}
