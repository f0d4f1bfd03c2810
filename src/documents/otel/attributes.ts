// Attributes of the OpenTelemetry bridge. A translation takes the ones that it knows, and the rest become labels.
import type { SentOtel } from '../../intake/elastic/events.ts';
import { MAX_KEYWORD_CHARACTERS } from '../../platform-limits.ts';
import { cutToCharacters } from '../../text.ts';
import { datasetPart, namespacePart } from '../data-stream.ts';
import { addLabels, setLabel } from '../labels.ts';
import type { Draft, LabelSet } from '../types.ts';
import { filled, filledList, nonEmpty } from '../values.ts';

const cut = (text: string): string => cutToCharacters(text, MAX_KEYWORD_CHARACTERS);

export class Attributes {
  readonly #left: Map<string, unknown>;

  constructor(sent: SentOtel) {
    this.#left = new Map(Object.entries(sent?.attributes ?? {}));
  }

  /** Reads without taking, so that the attribute is also a label. */
  peek(name: string): unknown {
    return this.#left.get(name);
  }

  /** Takes all these spellings of one attribute. Of those that hold the right type, the last one named wins. */
  take<T>(isRightType: (value: unknown) => value is T, names: string[]): T | undefined {
    let found: T | undefined;
    for (const name of names) {
      const value = this.#left.get(name);
      if (!isRightType(value)) continue;
      this.#left.delete(name);
      found = value;
    }
    return found;
  }

  wholeText(...names: string[]): string | undefined {
    return this.take((value) => typeof value === 'string', names);
  }

  text(...names: string[]): string | undefined {
    const text = this.wholeText(...names);
    return text && cut(text);
  }

  integer(...names: string[]): number | undefined {
    return this.take((value): value is number => Number.isSafeInteger(value), names);
  }

  asLabels(): LabelSet {
    const set: LabelSet = {};
    for (const [name, value] of this.#left) {
      const label = Array.isArray(value) ? listLabel(value) : singleLabel(value);
      if (label !== undefined) setLabel(set, name, label);
    }
    return set;
  }
}

function singleLabel(value: unknown): string | number | undefined {
  if (typeof value === 'string' || typeof value === 'boolean') return cut(String(value));
  return Number.isFinite(value) ? (value as number) : undefined;
}

/** Keeps the items that have the type of the first. */
function listLabel(values: unknown[]): string[] | number[] | undefined {
  const usable = values.filter((value) => singleLabel(value) !== undefined);
  const sameType = usable.filter((value) => typeof value === typeof usable[0]);
  return filledList(sameType.map(singleLabel)) as string[] | number[] | undefined;
}

export const isAnySet = (...values: unknown[]): boolean => values.some((value) => value !== undefined);

export const hostAndPort = (host: string, port: number): string => `${host.includes(':') ? `[${host}]` : host}:${port}`;

export const isBridged = (sent: SentOtel): boolean =>
  sent?.span_kind != null || Object.keys(sent?.attributes ?? {}).length > 0;

/** What transactions and spans translate alike. Comes last, because it turns whatever is left into labels. */
export function applyCommonAttributes(draft: Draft, attributes: Attributes): void {
  const { document } = draft;
  const text = (name: string): string | undefined => filled(attributes.text(name));
  const connection = nonEmpty({
    type: text('network.connection.type') ?? document.network?.connection?.type,
    subtype: text('network.connection.subtype'),
  });
  const carrier = nonEmpty({
    name: text('network.carrier.name'),
    mcc: text('network.carrier.mcc'),
    mnc: text('network.carrier.mnc'),
    icc: text('network.carrier.icc'),
  });
  document.network = nonEmpty({ connection, carrier });
  const session = text('session.id');
  if (session) document.session = { ...document.session, id: session };
  document.data_stream = {
    type: 'traces',
    dataset: datasetPart(text('data_stream.dataset') ?? ''),
    namespace: namespacePart(text('data_stream.namespace') ?? ''),
  };
  if (document.event?.outcome === 'unknown') document.event.outcome = 'success';
  addLabels(draft, attributes.asLabels());
}
