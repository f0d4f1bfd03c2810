// The diagnosis says whether data is arriving, and if not, why. It reports only problems that are recent or that last.
import type { DeliveryStatusReply } from '../../../api/delivery.ts';
import type { HistoryReply, RejectedSender, Totals } from '../../../api/ledger.ts';
import { OWN_SERVICE, UNKNOWN_SERVICE } from '../../../api/outcomes.ts';
import { ago, counted, serviceLabel } from '../format.ts';
import { RECENT_MINUTES } from '../limits.ts';
import type { Tone } from '../parts/icon.tsx';
import { because, EXPLAINED } from './reasons.ts';

export interface Finding {
  title: string;
  /** `message` is the error text from the Worker or the cluster, word for word. */
  message?: string;
  at?: string;
  senders?: RejectedSender[];
  /** `page` names the page of the web console where the user can act on the problem. */
  page?: 'cluster' | 'parked';
}

export interface Diagnosis {
  tone: Tone;
  headline: string;
  detail: string;
  findings: Finding[];
}

type Points = HistoryReply['points'];

const sumOf = (points: Points, name: keyof Totals): number => points.reduce((sum, { totals }) => sum + totals[name], 0);

/** Returns true if no write has failed, or if one has succeeded since the last failure. */
export function isErrorOver({ last_cluster_error: error, last_indexed_at: indexedAt }: DeliveryStatusReply): boolean {
  return !error || (indexedAt !== null && indexedAt > error.at);
}

function refusals(
  { services, rejected_senders: senders = [] }: DeliveryStatusReply,
  now: number,
): (Finding & { cause: string })[] {
  const found = services.flatMap(({ service, notes }) =>
    EXPLAINED.filter((outcome) => /^re(jected|fused):/.test(outcome)).flatMap((outcome) => {
      const note = notes[outcome];
      if (!note || now - Date.parse(note.at) > RECENT_MINUTES * 60_000) return [];
      const from = service === UNKNOWN_SERVICE ? '' : ` from ${serviceLabel(service)}`;
      const what = outcome.startsWith('rejected') ? `Requests${from} were rejected` : `Events${from} were refused`;
      const named = senders.filter(({ reason }) => service === UNKNOWN_SERVICE && outcome === `rejected:${reason}`);
      return [
        {
          title: `${what}: ${because(outcome)}`,
          cause: because(outcome),
          senders: named.length ? named : undefined,
          ...note,
        },
      ];
    }),
  );
  return found.sort((a, b) => b.at.localeCompare(a.at));
}

function backlog({ queue, dead_letters: dead, lag }: DeliveryStatusReply, now: number): Finding[] {
  const found: Finding[] = [];
  // A backlog is reported only if the Worker reports lag, because a queue message may be old through a deliberate
  // delay.
  if (lag && queue?.oldest_at) {
    const oldest = ago(queue.oldest_at, now);
    found.push({
      title: `The queue holds ${counted(queue.messages, 'message')}, and the oldest came ${oldest}`,
      message: lag.message,
    });
  }
  if (dead?.messages) found.push({ title: `The dead-letter queue holds ${counted(dead.messages, 'message')}` });
  return found;
}

/** Diagnoses a deployment from its status and from `recent`, its history over the last `RECENT_MINUTES`. */
export function diagnosisOf(status: DeliveryStatusReply, recent: Points, now: number): Diagnosis {
  const { last_cluster_error: error, oldest_parked: parked, totals } = status;
  const sink = status.sink === 'cluster' ? 'the cluster' : 'the preview store';
  const lately = `in the last ${RECENT_MINUTES} minutes`;
  // Roll-ups do not count as arriving data, because they are written long after the agents have stopped.
  const sent = recent.filter(({ service }) => service !== OWN_SERVICE);
  const stored = sumOf(sent, 'indexed');
  const isFailing = !isErrorOver(status) && (totals.pending > 0 || (parked !== null && !stored));
  const [refused, delays] = [refusals(status, now), backlog(status, now)];
  const findings: Finding[] = [
    ...status.setting_faults.map((message) => ({ title: 'A setting is wrong', message })),
    ...(isFailing ? [{ title: 'The last write failed', ...error, page: 'cluster' as const }] : []),
    ...delays,
    ...(parked
      ? [{ title: 'Documents are parked', message: parked.reason, at: parked.parked_at, page: 'parked' as const }]
      : []),
    ...refused.map(({ cause: _, ...finding }) => finding),
    ...status.problems.map((message) => ({ title: 'Part of the status is unknown', message })),
  ];
  const say = (tone: Tone, headline: string, detail: string): Diagnosis => ({ tone, headline, detail, findings });

  if (status.waiting) {
    return say('bad', 'Your data is accepted, but it waits until a setting is put right.', status.waiting);
  }
  if (isFailing) {
    // The last success and the last error have the same time if a batch was written only in part.
    const share = status.last_indexed_at === error?.at ? 'all of it' : 'it';
    return say(
      'bad',
      `Your data is accepted, but ${sink} is not taking ${share}.`,
      'Nothing is lost: documents are retried, and then parked until they can be replayed.',
    );
  }
  if (stored) {
    const services = new Set(sent.filter((point) => point.totals.indexed).map(({ service }) => service)).size;
    const detail = `${counted(stored, 'event')} from ${counted(services, 'service')} reached ${sink} ${lately}.`;
    if (refused.length) return say('warn', 'Your data is arriving, but some of it is turned away.', detail);
    if (delays.length) return say('warn', 'Your data is arriving, but late.', detail);
    if (parked) return say('warn', 'Your data is arriving, but some of it is parked.', detail);
    if (status.setting_faults.length) return say('warn', 'Your data is arriving, but a setting is wrong.', detail);
    return say('good', 'Your data is arriving.', detail);
  }
  const nothing = `No event reached ${sink} ${lately}.`;
  if (delays.length) return say('bad', 'Your data is accepted, but it is waiting in the queue.', nothing);
  if (sumOf(sent, 'held') > sumOf(sent, 'released'))
    return say('good', 'Your data is arriving.', 'Some of it is held on purpose, for tail sampling or a source map.');
  if (sumOf(sent, 'pending') > 0)
    return say('idle', 'Your data is accepted, and on its way.', `It is queued for ${sink}.`);
  if (sumOf(sent, 'parked') && parked) return say('bad', 'Your data is accepted, but all of it is parked.', nothing);
  if (refused[0]) return say('bad', `Your data is not arriving, because ${refused[0].cause}.`, nothing);
  if (sumOf(sent, 'dropped')) return say('good', 'Your data is arriving.', `Tail sampling kept none of it ${lately}.`);
  const filtered = sumOf(sent, 'filtered');
  if (filtered) {
    return say(
      'warn',
      'Your data is arriving, but all of it is filtered out.',
      `${counted(filtered, 'event')} ${lately}. The reasons are listed below.`,
    );
  }
  if (!totals.received && !totals.rejected) {
    return say('idle', 'No data has arrived yet.', 'The server is ready. Send an event, and this page will show it.');
  }
  return say(
    parked ? 'warn' : 'idle',
    `No agent has sent anything ${lately}.`,
    'Check that your services are running, and that their agents have this server’s URL.',
  );
}
