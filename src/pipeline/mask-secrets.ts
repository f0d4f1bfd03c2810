// Values of query parameters that look like credentials are replaced before a document is queued.
import { stacktracesIn } from '../documents/stacktrace.ts';
import type { ApmDocument, HttpHeaders } from '../documents/types.ts';
import type { Step } from './step.ts';

const MASK = '[REDACTED]';
const SECRET_NAME =
  /(token|secret|passw(or)?d|signature|credentials?|(api|access|private|secret)[_-]?key|session[_-]?id)$|^(auth|authorization|jwt|otp|pwd|pass|sig|samlresponse|code_verifier)$/;
/** In a path after `;`, in a query, and in a fragment, where OAuth's implicit flow puts its tokens. */
const PARAMETER = /(;)([^?&#;=]*)=([^?&#;]+)|(^|[?&#])([^?&#;=]*)=([^&#]+)/g;
const INNER_SEPARATOR = /[?;]|%3f|%26|%23/i;
const INNER_EQUALS = /=|%3d/i;
/** WSGI and CGI variables that agents copy. */
const URL_VARIABLES = ['QUERY_STRING', 'REQUEST_URI', 'RAW_URI', 'HTTP_REFERER'];

export class SecretMasker {
  readonly #moreNames: string[];

  constructor(moreNames: string[]) {
    this.#moreNames = moreNames.map((name) => name.toLowerCase());
  }

  #isSecret(name: string): boolean {
    const plain = name.toLowerCase().replace(/%5f/g, '_').replace(/%2d/g, '-');
    return SECRET_NAME.test(plain) || this.#moreNames.includes(plain);
  }

  /** A value that is a URL itself, such as a login's `next`, may hold a secret of its own. */
  #holdsSecret(value: string): boolean {
    if (!INNER_EQUALS.test(value)) return false;
    const pairs = value.split(INNER_SEPARATOR).map((pair) => pair.split(INNER_EQUALS, 2));
    return pairs.some(([name = '', inner]) => inner && this.#isSecret(name));
  }

  #mask<Text extends string | undefined>(text: Text): Text {
    if (!text?.includes('=')) return text;
    return text.replace(PARAMETER, (whole, ...groups) => {
      const [separator, name, value] = groups[0] ? groups : groups.slice(3);
      return this.#isSecret(name) || this.#holdsSecret(value) ? `${separator}${name}=${MASK}` : whole;
    }) as Text;
  }

  #maskHeader(headers: HttpHeaders | undefined, name: string): void {
    const values = headers?.[name];
    if (values) headers[name] = values.map((value) => this.#mask(value));
  }

  /** `url` and `http` are never shared between documents, so they are changed in place. */
  maskUrls({ url, http }: ApmDocument): void {
    if (url) {
      url.original = this.#mask(url.original);
      url.full = this.#mask(url.full);
      url.query = this.#mask(url.query);
      url.fragment = this.#mask(url.fragment);
    }
    if (http?.request?.referrer) http.request.referrer = this.#mask(http.request.referrer);
    this.#maskHeader(http?.request?.headers, 'Referer');
    this.#maskHeader(http?.response?.headers, 'Location');
    const env = http?.request?.env;
    if (env) for (const name of URL_VARIABLES) if (typeof env[name] === 'string') env[name] = this.#mask(env[name]);
  }

  /** A browser names the frames of an inline script after the page's whole URL. */
  maskFrames(document: ApmDocument): void {
    if (document.error?.culprit) document.error.culprit = this.#mask(document.error.culprit);
    for (const frames of stacktracesIn(document)) {
      for (const frame of frames) {
        this.#maskPlace(frame);
        if (frame.original) this.#maskPlace(frame.original);
      }
    }
  }

  #maskPlace(place: { abs_path?: string; filename?: string }): void {
    place.abs_path = this.#mask(place.abs_path);
    place.filename = this.#mask(place.filename);
  }
}

export const maskSecrets: Step = ({ document }, { settings, isBrowser }) => {
  const masker = new SecretMasker(settings.privacy.maskedParameters);
  masker.maskUrls(document);
  if (isBrowser) masker.maskFrames(document);
};
