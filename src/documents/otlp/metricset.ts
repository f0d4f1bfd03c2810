import type { Sample } from '../../api/document.ts';
import { sha256Of } from '../../platform/digest.ts';
import { applyStreamAndLabels } from '../otel/common.ts';
import type { Draft } from '../types.ts';
import { asKeyword, holding, nonEmpty } from '../values.ts';
import { type Origin, startOtlpDraft } from './origin.ts';
import type { Point } from './samples.ts';
import { attributesOf, jsonOfMap } from './values.ts';

/** V8 hashes a very long string by its length alone, so a map of many such keys would compare each with all others. */
const MAX_PLAIN_KEY_CHARACTERS = 2048;

/** Points of one scope with the same key share a document. The order of their attributes plays no part. */
export function metricsetKey({ timeUnixNano, attributes }: Point): string {
  const key = `${timeUnixNano}${jsonOfMap(attributes)}`;
  return key.length > MAX_PLAIN_KEY_CHARACTERS ? sha256Of(key) : key;
}

/** `point` is any one of those that gave the samples. */
export function draftMetricset(point: Point, samples: Sample[], origin: Origin): Draft {
  const draft = startOtlpDraft('metricset', origin, point.timeUnixNano);
  const { document } = draft;
  const attributes = attributesOf(point.attributes);
  const text = (name: string): string | undefined => asKeyword(attributes.reserved(name) ?? '') || undefined;
  document.metricset = { name: 'app', samples };
  document.user = holding('name', text('user.name')) ?? document.user;
  document.event = nonEmpty({ dataset: text('event.dataset'), module: text('event.module') });
  document.system = nonEmpty({
    process: nonEmpty({
      state: text('system.process.state'),
      cmdline: text('system.process.cmdline'),
      cpu: holding('start_time', text('system.process.cpu.start_time')),
    }),
    filesystem: holding('mount_point', text('system.filesystem.mount_point')),
  });
  applyStreamAndLabels(draft, attributes);
  return draft;
}
