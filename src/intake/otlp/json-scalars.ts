// OTLP's scalars in JSON, in every spelling that has one meaning. Each reader gives nothing for any other.
import { type DescEnum, type DescField, ScalarType } from '@bufbuild/protobuf';

const HEX = /^[\da-f]*$/i;
const BASE64 = /^[\w+/-]*={0,2}$/;
const NON_FINITE = /^(NaN|[+-]?Infinity)$/;
/** Stands for an id that cannot be read. No id has its length, so it fares as a wrong id in protobuf does. */
const UNREADABLE_ID = Uint8Array.of(1);

function doubleOf(sent: unknown): number | undefined {
  if (typeof sent === 'number') return sent;
  if (typeof sent !== 'string' || !sent.trim()) return undefined;
  const number = Number(sent);
  return !Number.isNaN(number) || NON_FINITE.test(sent) ? number : undefined;
}

function integerOf(sent: unknown): bigint | undefined {
  if (typeof sent === 'string' && /^-?\d{1,20}$/.test(sent)) return BigInt(sent);
  // Some releases of the JavaScript SDK wrote the two halves of a 64-bit number.
  const { low, high } = Object(sent);
  if (Number.isInteger(low) && Number.isInteger(high)) return (BigInt(high | 0) << 32n) + BigInt(low >>> 0);
  const number = doubleOf(sent);
  return Number.isInteger(number) ? BigInt(number as number) : undefined;
}

function unsignedOf(sent: unknown): bigint | undefined {
  const integer = sent === '' ? 0n : integerOf(sent);
  return integer !== undefined && BigInt.asUintN(64, integer) === integer ? integer : undefined;
}

function booleanOf(sent: unknown): boolean | undefined {
  if (sent === true || sent === 'true') return true;
  return sent === false || sent === 'false' ? false : undefined;
}

function bytesOf(sent: unknown, isId: boolean): Uint8Array | undefined {
  const text = typeof sent === 'string' ? sent : '?';
  if (isId && HEX.test(text)) return text.length % 2 ? UNREADABLE_ID : Buffer.from(text, 'hex');
  if (BASE64.test(text)) return Buffer.from(text, 'base64');
  return isId ? UNREADABLE_ID : undefined;
}

export function scalarOf(sent: unknown, type: ScalarType, field: DescField): unknown {
  switch (type) {
    case ScalarType.STRING:
      return typeof sent === 'object' ? undefined : String(sent).toWellFormed();
    case ScalarType.BOOL:
      return booleanOf(sent);
    case ScalarType.BYTES:
      return bytesOf(sent, field.name.endsWith('_id'));
    case ScalarType.FIXED64:
      return unsignedOf(sent);
    case ScalarType.INT64:
    case ScalarType.SFIXED64:
      return integerOf(sent);
    default:
      return doubleOf(sent);
  }
}

/** From a number, or a name with or without its prefix. An unknown name is the enum's "unspecified". */
export function enumOf(sent: unknown, { values }: DescEnum): number {
  const number = doubleOf(sent);
  if (number !== undefined) return number | 0;
  const [, name, finerLevel = 1] = /^(\w*?)([2-4])?$/.exec(typeof sent === 'string' ? sent.toUpperCase() : '') ?? [];
  const value = values.find((known) => known.name === name || known.localName === name);
  return value ? value.number + Number(finerLevel) - 1 : 0;
}
