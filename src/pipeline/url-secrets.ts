// Finds credentials in a URL, or in the URLs inside a text. Each pattern stops at the separators that start a match of
// it, so time is linear in the text. Masking a masked text changes nothing.

const MASK = '[REDACTED]';

const SECRET_ENDING =
  /(token|secret|(passw(or)?d|pwd)([_-]?(confirm(ation)?|\d))?|pass(phrase|code)|signature|credentials?|(api|access|auth|private|secret|subscription)[_-]?key|sess(ion)?[_-]?id)$/;
const SECRET_NAME = /^(auth|authorization|jwt|otp|pass|sig|samlresponse|code_verifier|client_assertion)$/;
const NESTING = /[[\].]/;

/**
 * Matches a parameter in a path after `;` or `/`, in a query, and in a fragment, where OAuth's implicit flow puts its
 * tokens.
 */
const URL_PARAMETER = /([;/])([^?&#;/=]*)=([^?&#;]+)|(^|[?&#])([^?&#;/=]*)=([^&#]+)/g;
/** Matches a URL's parameter anywhere but at the start of a word, so that SQL's `password=?` is left alone. */
const WORD_PARAMETER = new RegExp(URL_PARAMETER.source.replace('(^|', '('), 'g');
const INNER_PARAMETER = /(?:^|[?&#;/=])([^?&#;/=]+)(?==[^&#])/g;
const SEGMENT = /[^?&#;/=]+/g;
/** This many layers of percent-encoding are undone, which is enough for a URL inside a URL inside a URL. */
const MOST_ENCODINGS = 3;

const USER_INFO = new RegExp(
  [
    // A token is often sent as the user's name, so the name is masked too.
    /(?<=https?:\/\/)[^\s/?#]+@/,
    /(?<=\/\/)[^\s/?#:]*:[^\s/?#]*@/,
    // Connection strings hold passwords with `/`, `?` or `#` unescaped. Digits alone after the colon are a port.
    /(?<=:\/\/)[^\s/?#:@[]*:(?!\d*[/?#])(?:(?!:\/\/)[^\s@])+@(?:[^\s/?#]*@)?/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'gi',
);
const USER_INFO_WITHOUT_SCHEME = /^(?!mailto:)[^\s/?#:]+:[^\s/?#]*@/;

const WORD = /[^\s"<>\\]+/g;
/** Matches what follows a URL in a sentence or a stack trace: a line and a column, and punctuation. */
const AFTER_URL = /(?::\d{1,9}:\d{1,9})?[)'.,]{0,3}$/;
const URL_IN_TEXT = /[?&#;][^\s?&#;=]+=|\/\/[^\s/]*[:@]|%3d|%40|%25/i;

/** This quick test spares most strings the search for secrets. */
export const mayHoldSecret = (text: string): boolean => /[=@%]/.test(text);

const ASCII_ESCAPE = /%[2-7][\da-f]/gi;
const unescaped = (sequence: string): string => String.fromCharCode(Number.parseInt(sequence.slice(1), 16));

/** Decodes only ASCII escapes, which is quick, and is enough for separators and the built-in parameter names. */
function decoded(text: string): string {
  let plain = text;
  for (let round = 0; round < MOST_ENCODINGS && plain.includes('%'); round++)
    plain = plain.replace(ASCII_ESCAPE, unescaped);
  return plain;
}

const withoutUserInfo = (url: string): string => (url.includes('@') ? url.replace(USER_INFO, `${MASK}@`) : url);

export class UrlSecrets {
  readonly #moreNames: string[];

  /** `*` among the names stands for every parameter. */
  constructor(moreNames: string[]) {
    this.#moreNames = moreNames.flatMap((name) => [name, decoded(encodeURI(name))]).map((name) => name.toLowerCase());
  }

  /** Masks a text that is a URL or any part of one, such as a query without its `?`. */
  maskUrl(url: string): string {
    return this.#mask(url.replace(USER_INFO_WITHOUT_SCHEME, `${MASK}@`), URL_PARAMETER);
  }

  /** Masks free text, in which only the words that look like a URL or a path are searched. */
  maskText(text: string): string {
    if (!URL_IN_TEXT.test(text)) return text;
    return text.replace(WORD, (word) => {
      if (!/[/?%]/.test(word) || !mayHoldSecret(word)) return word;
      const end = word.search(AFTER_URL);
      return this.#mask(word.slice(0, end), WORD_PARAMETER) + word.slice(end);
    });
  }

  #mask(url: string, parameter: RegExp): string {
    const masked = withoutUserInfo(url).replace(parameter, (whole, ...groups) => {
      const [separator, name, value] = groups[0] ? groups : groups.slice(3);
      return this.#isSecretName(name) || this.#holdsSecret(value) ? `${separator}${name}=${MASK}` : whole;
    });
    if (!masked.includes('%')) return masked;
    return masked.replace(SEGMENT, (segment) => (segment.includes('%') && this.#holdsSecret(segment) ? MASK : segment));
  }

  /** Any part of a nested name counts, as in `user[password]`, `user.pwd` and `token[0]`. */
  #isSecretName(name: string): boolean {
    // An error that waits in the queue for its source map is masked first, and its frames still need their debug IDs.
    if (this.#moreNames.includes('*')) return name !== 'debugId';
    const plain = decoded(name).toLowerCase();
    const isSecret = (part: string): boolean =>
      SECRET_ENDING.test(part) || SECRET_NAME.test(part) || this.#moreNames.includes(part);
    return isSecret(plain) || (NESTING.test(plain) && plain.split(NESTING).some(isSecret));
  }

  /** A value that is a URL itself, such as a login's `next`, may hold a secret of its own. */
  #holdsSecret(value: string): boolean {
    if (!mayHoldSecret(value)) return false;
    const plain = decoded(value);
    if (withoutUserInfo(plain) !== plain) return true;
    if (!plain.includes('=')) return false;
    for (const [, name = ''] of plain.matchAll(INNER_PARAMETER)) if (this.#isSecretName(name)) return true;
    return false;
  }
}
