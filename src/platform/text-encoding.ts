/** UTF-8, or UTF-16 as Windows PowerShell writes it. A text that starts in ASCII shows its byte order without a mark. */
export function encodingOf(bytes: Uint8Array): string {
  const start = Buffer.from(bytes.subarray(0, 2)).toString('hex');
  if (/^(fffe|..00)$/.test(start)) return 'utf-16le';
  return /^(feff|00..)$/.test(start) ? 'utf-16be' : 'utf-8';
}

/** A byte that does not decode becomes U+FFFD. */
export const textOf = (bytes: Uint8Array): string => new TextDecoder(encodingOf(bytes)).decode(bytes);
