// An application that fails in many ways. A comment marks each line that can be in a stack trace with the function that
// it is in: `throws NAME in FUNCTION` where the failure of that name starts, and `calls in FUNCTION` elsewhere.
import { init } from '@elastic/apm-rum';
import { classFailures } from './classes.ts';
import { functionFailures } from './functions.ts';
import { viewFailures } from './view.tsx';

const apm = init({ ...window.agentOptions, instrument: true, disableInstrumentations: ['page-load', 'eventtarget'] });

const failures: Record<string, (input: string) => unknown> = {
  ...functionFailures,
  ...classFailures,
  ...viewFailures,
  async lazy(input) {
    const { loadReport } = await import('./lazy.ts');
    loadReport(input); // calls in lazy
  },
};

window.fail = (name: string) => {
  apm.setCustomContext({ failure: name });
  setTimeout(function runFailure() {
    failures[name](name); // calls in runFailure
  });
};
