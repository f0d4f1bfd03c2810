import { useEffect, useState } from 'preact/hooks';
import { type ApiError, call } from './api.ts';

export interface Resource<Reply> {
  /** `data` is the API's last successful reply, and is kept when a later call fails. */
  data?: Reply;
  error?: ApiError;
}

/**
 * This says when the console fetches an API reply again: `never`, `on request`, or also after the milliseconds that a
 * function returns.
 */
type Refresh<Reply> = 'never' | 'on request' | ((data?: Reply) => number);

const loaders = new Set<() => Promise<void>>();

/** Fetches every resource on the page again. */
export const refreshAll = (): Promise<unknown> => Promise.all(Array.from(loaders, (load) => load()));

export function useResource<Reply>(path: string, refresh: Refresh<Reply> = 'on request'): Resource<Reply> {
  const [state, setState] = useState<Resource<Reply> & { path?: string }>({});
  useEffect(() => {
    let timer: number | undefined;
    let data: Reply | undefined;
    let running = Promise.resolve();
    let waiting: Promise<void> | undefined;

    async function read(): Promise<void> {
      waiting = undefined;
      clearTimeout(timer);
      if (!loaders.has(load) || (data && refresh === 'never')) return;
      const result: Resource<Reply> = await call<Reply>('GET', path).then(
        (reply) => ({ data: reply }),
        (error: ApiError) => ({ data, error }),
      );
      if (!loaders.has(load)) return;
      data = result.data;
      setState({ path, ...result });
      if (typeof refresh === 'function' && result.error?.status !== 401) timer = setTimeout(poll, refresh(data));
    }

    /**
     * Fetches the API reply. At most one fetch runs and one more waits, however slow the server is and however often a
     * refresh is asked for.
     */
    function load(): Promise<void> {
      waiting ??= running.then(read);
      running = waiting;
      return running;
    }

    function poll(): void {
      if (typeof refresh === 'function' && !document.hidden) load();
    }

    loaders.add(load);
    load();
    document.addEventListener('visibilitychange', poll);
    return () => {
      clearTimeout(timer);
      loaders.delete(load);
      document.removeEventListener('visibilitychange', poll);
    };
  }, [path]);
  return state.path === path ? state : {};
}
