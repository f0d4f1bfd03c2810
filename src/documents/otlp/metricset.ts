import type { Sample } from '../../api/document.ts';
import type { Item } from '../../intake/otlp/outline.ts';
import { sha256Of } from '../../platform/digest.ts';
import { joined } from '../../platform/text.ts';
import { noteRepair } from '../draft.ts';
import { applyStreamAndLabels } from '../otel/common.ts';
import type { Draft } from '../types.ts';
import { filledList, holding, nonEmpty } from '../values.ts';
import { type Origin, startOtlpDraft } from './origin.ts';
import type { Point } from './samples.ts';
import { attributesOf, jsonOfMap } from './values.ts';

/**
 * Longer keys are replaced by a digest, because V8 hashes a very long string by its length alone, which makes a Map
 * slow.
 */
const MAX_PLAIN_KEY_CHARACTERS = 2048;

/** Data points with the same time and attributes, in any order, get the same key and share one document. */
export function metricsetKey({ timeUnixNano, attributes }: Point): string {
  const key = `${timeUnixNano}${jsonOfMap(attributes)}`;
  return key.length > MAX_PLAIN_KEY_CHARACTERS ? sha256Of(key) : key;
}

/** Units are listed beside a document's samples, because an ingest pipeline keeps only the value of each sample. */
const unitsOf = (items: Item[]): string[] | undefined =>
  filledList(items.flatMap(({ metric }) => (metric?.unit ? joined(metric.name, ' ', metric.unit) : [])));

/** Makes one metricset document from the samples of `items`, which share the time and the attributes of `point`. */
export function draftMetricset(point: Point, items: Item[], samples: Sample[], origin: Origin): Draft {
  const draft = startOtlpDraft('metricset', origin, point.timeUnixNano);
  const { document } = draft;
  const attributes = attributesOf(point.attributes);
  const text = (name: string): string | undefined => attributes.takeAsKeyword(name);
  document.metricset = { name: 'app', samples, units: unitsOf(items) };
  if (items.some(({ metric }) => metric?.unit === undefined)) noteRepair(draft, 'value_dropped');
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
