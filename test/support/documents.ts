import { draftOf } from '../../src/documents/from-event.ts';
import { senderOf } from '../../src/documents/metadata.ts';
import { decodeLine } from '../../src/intake/elastic/decode-line.ts';
import { settingsOf } from '../../src/settings/settings.ts';
import { metadata } from './events.ts';

export const ARRIVAL = Date.parse('2026-03-01T12:00:00Z');

function decoded(line, isFirst) {
  const result = decodeLine(typeof line === 'string' ? line : JSON.stringify(line), isFirst);
  if (!Array.isArray(result)) throw new Error(result.message);
  return result;
}

export function draftsOf(events, { first = metadata(), request = {}, settings = {}, mayChooseStream = true } = {}) {
  const sender = senderOf(
    decoded(first, true)[0].data,
    { arrival: ARRIVAL, isRum: false, ...request },
    settingsOf(settings),
  );
  return events.flatMap((event) => decoded(event, false)).map((event) => draftOf(event, sender, mayChooseStream));
}

/** The event's line with a literal that JSON.stringify cannot write, in place of each "RAW". */
export const withRaw = (event, literal) => JSON.stringify(event).replaceAll('"RAW"', () => literal);

export const asStored = (value) => JSON.parse(JSON.stringify(value));

export const documentsOf = (event, options) =>
  draftsOf([event], options).map((draft) => draft && asStored(draft.document));

export const documentOf = (event, options) => documentsOf(event, options)[0];
