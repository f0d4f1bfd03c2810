// Under data stream lifecycle, a template's retention reaches only new streams, so each existing stream is updated
// here.

import { canonicalDuration } from '../../declaration/units.ts';
import { afterRollover, describeRetention } from '../../retention.ts';
import { type Action, escapedPath, type Findings, onStream } from '../action.ts';
import type { Context, Stream } from '../context.ts';
import { retentionOfLifecycle } from './retention.ts';
import { keptLonger, tooOld, wouldExpire, wouldShorten } from './retention-guard.ts';

export function planStreamRetention(context: Context, stream: Stream, age: string): Findings {
  const retention = afterRollover(age);
  const { name, indices } = stream;
  const state = context.seen.dataStreams.get(name);
  const current = retentionOfLifecycle(state?.lifecycle);
  const written = current && state?.lifecycle?.data_retention;
  if (!state || (written && canonicalDuration(written) === canonicalDuration(age))) return {};
  if (current && wouldShorten(context, current, retention)) return keptLonger(name, current, retention);
  if (!current && indices.some((index) => wouldExpire(context, stream, index, retention)))
    return tooOld(name, retention);
  const action: Action = {
    ...onStream(name),
    action: 'update',
    reason: 'its retention differs from what is declared',
    changes: [{ path: 'lifecycle.data_retention', from: current && describeRetention(current), to: age }],
    request: {
      method: 'PUT',
      path: escapedPath`/_data_stream/${name}/_lifecycle`,
      body: { data_retention: age },
    },
  };
  return { actions: [action] };
}
