// This file reads OTLP's scalar values from JSON, in any unambiguous notation. Other input gives `undefined`.
import { type DescEnum, type DescField, ScalarType } from '@bufbuild/protobuf';

const HEX = /^[\da-f]*$/i;
const BASE64 = /^[\w+/-]*={0,2}$/;
const NON_FINITE = /^(NaN|[+-]?Infinity)$/;
/** An id that cannot be read becomes this one byte, so that it is treated like a protobuf id of the wrong length. */
const UNREADABLE_ID = Uint8Array.of(1);

function doubleOf(sent: unknown): number | undefined {
  if (typeof sent === 'number') return sent;
  if (typeof sent !== 'string' || !sent.trim()) return undefined;
  const number = Number(sent);
  return !Number.isNaN(number) || NON_FINITE.test(sent) ? number : undefined;
}

function integerOf(sent: unknown): bigint | undefined {
  if (typeof sent === 'string' && /^-?\d{1,20}$/.test(sent)) return BigInt(sent);
  // Some releases of OpenTelemetry's JavaScript SDK wrote a 64-bit number as an object with its two halves.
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

/**
 * Reads an enum from its number, or from its name with or without the prefix. An unknown name gives 0, "unspecified".
 */
export function enumOf(sent: unknown, { values }: DescEnum): number {
  const number = doubleOf(sent);
  if (number !== undefined) return number | 0;
  const [, name, finerLevel = 1] = /^(\w*?)([2-4])?$/.exec(typeof sent === 'string' ? sent.toUpperCase() : '') ?? [];
  const value = values.find((known) => known.name === name || known.localName === name);
  return value ? value.number + Number(finerLevel) - 1 : 0;
}
