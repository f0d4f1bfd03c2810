// The errors and traces pages share this layout: a list beside the details of the selected item.
import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { moveAmongRows } from '../parts/arrow-keys.ts';
import { Pager } from '../parts/layout.tsx';
import { Empty } from '../parts/states.tsx';
import { linkTo, type Params } from '../route.ts';

interface SplitProps<Item> {
  page: 'errors' | 'traces';
  params: Params;
  /** Each group of errors or traces is one row of the list, and the row links to the first in its group. */
  groups: [Item, ...Item[]][];
  next?: string;
  row: (item: Item, count: number) => ComponentChildren;
  children: (item: Item, group?: Item[]) => ComponentChildren;
}

export function Split<Item extends { id: string }>({
  groups,
  next,
  page,
  params,
  row,
  children,
}: SplitProps<Item>): VNode {
  const items = groups.flat();
  // The selected item stays on screen even when newer ones push it off the list.
  const kept = useRef<Item>(undefined);
  const wanted = params.id ?? kept.current?.id;
  const chosen = wanted ? [...items, kept.current].find((item) => item?.id === wanted) : items[0];
  kept.current = chosen;
  const chosenGroup = groups.find((group) => group.some(({ id }) => id === chosen?.id));
  const detail = useRef<HTMLElement>(null);
  const list = useRef<HTMLUListElement>(null);
  const wasChosen = useRef(false);
  // The focus moves with the selection, because a narrow screen shows only the list or only the details.
  useEffect(() => {
    if (params.id) {
      detail.current?.focus({ preventScroll: true });
      scrollTo(0, 0);
    } else if (wasChosen.current) {
      list.current?.querySelector<HTMLElement>('[aria-current=true]')?.focus();
    }
    wasChosen.current = Boolean(params.id);
  }, [params.id]);
  return (
    <div class={params.id ? 'split chosen' : 'split'}>
      <div class="stack list">
        <ul ref={list} class="card" aria-label={`Recent ${page}`} onKeyDown={(event) => moveAmongRows(event, 'a')}>
          {groups.map((group) => (
            <li key={group.at(-1)?.id}>
              <a
                href={linkTo(page, { ...params, id: group[0].id })}
                aria-current={group === chosenGroup}
                // The Tab key stops at one row only, and the arrow keys reach the others.
                tabIndex={group === (chosenGroup ?? groups[0]) ? 0 : -1}
              >
                {row(group[0], group.length)}
              </a>
            </li>
          ))}
        </ul>
        <Pager page={page} params={params} next={next} />
      </div>
      <section class="stack detail" ref={detail} tabIndex={-1} aria-label="Details">
        <a class="back" href={linkTo(page, { ...params, id: undefined })}>
          ← Back to the list
        </a>
        {chosen ? (
          <div key={chosen.id} class="card stack">
            {children(chosen, chosenGroup)}
          </div>
        ) : (
          <Empty icon="idle" title="That event is not on this page">
            <p>Newer events have taken its place.</p>
          </Empty>
        )}
      </section>
    </div>
  );
}
