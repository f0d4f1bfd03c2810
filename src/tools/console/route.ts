// The URL's fragment holds the page and its filters, so every view has a link and the Worker serves one HTML file.
import { useEffect, useState } from 'preact/hooks';
import type { DeliveryStatusReply } from '../../api/delivery.ts';
import { type Query, withQuery } from './api.ts';

export type Params = Record<string, string | undefined>;

export interface PageProps {
  status: DeliveryStatusReply;
  params: Params;
}

export const linkTo = (page: string, query?: Query): string => withQuery(`#/${page}`, query);

export function goTo(page: string, query?: Query): void {
  location.hash = linkTo(page, query);
}

export function useRoute(): { page: string; params: Params } {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = (): void => setHash(location.hash);
    follow();
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  const [, page = '', query] = /^#\/([^?]*)\??(.*)/.exec(hash) ?? [];
  return { page, params: Object.fromEntries(new URLSearchParams(query)) };
}
