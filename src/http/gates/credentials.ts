import { createHash, timingSafeEqual } from 'node:crypto';
import type { AppContext } from '../context.ts';

export interface Credentials {
  scheme: string;
  value: string;
}

export function credentialsOf(c: AppContext): Credentials | undefined {
  const header = c.req.header('authorization') ?? '';
  const space = header.indexOf(' ');
  return space < 0 ? undefined : { scheme: header.slice(0, space), value: header.slice(space + 1).trim() };
}

const digest = (text: string): Uint8Array => createHash('sha256').update(text).digest();

/** Compares the digests of all tokens, so that the time taken reveals nothing about a token's length or content. */
export function isAmongTokens(presented: string, tokens: string[]): boolean {
  const presentedDigest = digest(presented);
  return tokens.filter((token) => timingSafeEqual(digest(token), presentedDigest)).length > 0;
}
