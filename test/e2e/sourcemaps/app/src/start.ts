// An application that fails in many ways, one after another, as soon as it is opened. A comment marks each line that can
// be in a stack trace with the function that it is in: `throws NAME in FUNCTION` where the failure of that name starts,
// and `calls in FUNCTION` elsewhere. The agent's options come in the page's query.
import { init } from '@elastic/apm-rum';
import { browserFailures } from './browsers.ts';
import { classFailures } from './classes.ts';
import { functionFailures } from './functions.ts';
import { addDebugIds } from './rum-filter.ts';
import { viewFailures } from './view.tsx';

const failures: Record<string, (input: string) => unknown> = {
  ...functionFailures,
  ...classFailures,
  ...viewFailures,
  ...browserFailures,
  async lazy(input) {
    const { loadReport } = await import('./lazy.ts');
    loadReport(input); // calls in lazy
  },
  async whileLoading() {
    await import('./broken.ts'); // calls in whileLoading
  },
};

export async function start(more = {}): Promise<void> {
  const options = JSON.parse(new URLSearchParams(location.search).get('agent'));
  const apm = init({ ...options, disableInstrumentations: ['page-load', 'eventtarget', 'history', 'click', 'fetch'] });
  apm.addFilter(addDebugIds);
  for (const [name, fail] of Object.entries({ ...failures, ...more })) {
    apm.setCustomContext({ failure: name });
    await new Promise((resolve) => {
      window.onerror = window.onunhandledrejection = () => void setTimeout(resolve);
      setTimeout(function runFailure() {
        fail(name); // calls in runFailure
      });
    });
  }
  document.title = 'done';
}
