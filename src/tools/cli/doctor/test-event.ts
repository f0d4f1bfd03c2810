// These checks send one transaction slowly, as an idle agent would, and then wait until it is stored.

import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TraceReply } from '../../../api/health.ts';
import type { StatusReply } from '../../../api/ledger.ts';
import { messageOf } from '../../../platform/log.ts';
import { BlockedError } from '../../client/access.ts';
import { bearer, callApi, reach, resultOf } from '../../client/api.ts';
import { CliError, EXIT } from '../../client/errors.ts';
import { tokenFor } from '../../client/tokens.ts';
import { type Check, DOCTOR_NAME, type DoctorOptions, failed, ok, skipped } from './check.ts';
import { LET_AGENTS_THROUGH } from './edge.ts';

const UPLOAD = 'slow upload';
const EVENT = 'test event';

async function* slowBody(traceId: string, pauseSeconds: number): AsyncGenerator<Uint8Array> {
  const line = (value: object): Uint8Array => Buffer.from(`${JSON.stringify(value)}\n`);
  yield line({ metadata: { service: { name: DOCTOR_NAME, agent: { name: 'nodejs', version: '0' } } } });
  await sleep(pauseSeconds * 1000, undefined, { ref: false });
  yield line({
    transaction: {
      id: traceId.slice(0, 16),
      trace_id: traceId,
      name: 'doctor',
      type: 'check',
      duration: 1,
      span_count: { started: 0 },
    },
  });
}

async function uploadCheck({ url, secretToken, pause }: DoctorOptions, traceId: string): Promise<Check> {
  const token = tokenFor({ url, token: secretToken }, ['SECRET_TOKEN']);
  const headers = { ...bearer(token), 'content-type': 'application/x-ndjson', 'user-agent': DOCTOR_NAME };
  // Node's `fetch` accepts an async iterable as a body, but the types of Workers do not allow one.
  const init = { method: 'POST', headers, body: slowBody(traceId, pause), duplex: 'half' } as unknown as RequestInit;
  try {
    const { accepted } = await resultOf<{ accepted: number }>(await reach(`${url}/intake/v2/events?verbose`, init));
    if (accepted !== 1) throw new Error('the body ended at the pause');
    return ok(UPLOAD, `a chunked body with a pause of ${pause} s was accepted`);
  } catch (error) {
    if (error instanceof BlockedError) return failed(UPLOAD, 'a login page or a firewall answered', LET_AGENTS_THROUGH);
    const isToken = error instanceof CliError && error.exitCode === EXIT.unauthorised;
    const fix = isToken
      ? "Set the Worker's SECRET_TOKEN, and give it here with --secret-token."
      : "Set request body buffering to none for this host, or shorten the agents' api_request_time.";
    return failed(UPLOAD, messageOf(error), fix);
  }
}

async function pollUntil<Value>(
  seconds: number,
  read: () => Promise<Value>,
  isDone: (value: Value) => boolean,
): Promise<Value> {
  const deadline = Date.now() + seconds * 1000;
  while (true) {
    const value = await read();
    if (isDone(value) || Date.now() > deadline) return value;
    await sleep(500);
  }
}

const countOf = ({ services }: StatusReply, outcome: 'indexed' | 'parked'): number =>
  services.find(({ service }) => service === DOCTOR_NAME)?.totals[outcome] ?? 0;

async function storedCheck(options: DoctorOptions, traceId: string, before: StatusReply): Promise<Check> {
  const hasRisen = (status: StatusReply, outcome: 'indexed' | 'parked'): boolean =>
    countOf(status, outcome) > countOf(before, outcome);
  const readStatus = (): Promise<StatusReply> => callApi(options, 'GET', '/admin/status');
  const status = await pollUntil(
    options.wait,
    readStatus,
    (now) => hasRisen(now, 'indexed') || hasRisen(now, 'parked'),
  );
  const lastError = status.last_cluster_error;
  const error = lastError && lastError.at >= (before.last_indexed_at ?? '') ? lastError.message : undefined;
  if (hasRisen(status, 'parked'))
    return failed(EVENT, `parked: ${error}`, 'See `apm-edge parked list`, correct the cause, and replay.');
  if (!hasRisen(status, 'indexed')) {
    const fix = error
      ? 'Correct that. Queued events are delivered once writes succeed.'
      : 'Check that the queue has this Worker as its consumer, and that delivery is not paused.';
    return failed(EVENT, `not stored after ${options.wait} s${error ? `: ${error}` : ''}`, fix);
  }
  if (status.sink === 'preview') return ok(EVENT, 'stored in the preview store');
  const search = (): Promise<TraceReply> => callApi(options, 'GET', `/admin/cluster/traces/${traceId}`);
  const { documents, problem } = await pollUntil(options.wait, search, (reply) => reply.documents !== 0);
  if (documents === null) return ok(EVENT, `the cluster acknowledged it; not searched for, because ${problem}`);
  return documents
    ? ok(EVENT, 'found in the cluster by search')
    : failed(
        EVENT,
        'the cluster acknowledged it, but a search does not find it',
        "Check the trace stream's refresh interval, and any pipeline that drops or reroutes documents.",
      );
}

export async function* testEventChecks(options: DoctorOptions, before: StatusReply): AsyncGenerator<Check> {
  const traceId = randomBytes(16).toString('hex');
  const sent = await uploadCheck(options, traceId);
  yield sent;
  yield sent.result === 'ok' ? await storedCheck(options, traceId, before) : skipped(EVENT, 'it could not be sent');
}
