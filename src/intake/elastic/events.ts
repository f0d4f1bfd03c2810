import type { SentByKind } from '../../generated/sent.ts';
import type { Repair } from './repairs.ts';

export type * from '../../generated/sent.ts';

export type Kind = keyof SentByKind;

/** `Sent` is a validated event, or the metadata, in the shape of intake version 2. */
export type Sent<Of extends Kind = Kind> = {
  [Name in Of]: {
    kind: Name;
    data: SentByKind[Name];
    /** This is true if the event came in RUM version 3's short keys, from which APM Server derives fewer fields. */
    compact: boolean;
    repairs?: Repair[];
  };
}[Of];

export type SentEvent = Sent<Exclude<Kind, 'metadata'>>;
