// Values of query parameters that look like credentials are replaced before a document is queued.
import { stacktracesIn } from './stacktrace.ts';
import type { ApmDocument, HttpHeaders } from './types.ts';

const MASK = '[REDACTED]';
const SECRET_NAME =
  /(token|secret|passw(or)?d|signature|credentials?|(api|access|private|secret)[_-]?key|session[_-]?id)$|^(auth|authorization|jwt|otp|pwd|pass|sig|samlresponse|code_verifier)$/;
/** Also in a fragment, where OAuth's implicit flow puts its tokens. `?` ends a value so that a URL within one is read. */
const PARAMETER = /(^|[?&#;])([^?&#;=]*)=([^?&#]+)/g;

export class SecretMasker {
  readonly #moreNames: string[];

  constructor(moreNames: string[]) {
    this.#moreNames = moreNames.map((name) => name.toLowerCase());
  }

  #isSecret(name: string): boolean {
    const plain = name.toLowerCase().replace(/%5f/g, '_').replace(/%2d/g, '-');
    return SECRET_NAME.test(plain) || this.#moreNames.includes(plain);
  }

  /** An encoded URL inside a value, such as a login's `redirect_uri`, may hold a secret of its own. */
  #holdsSecret(value: string): boolean {
    return (
      /%3d/i.test(value) &&
      value.split(/%3f|%26|%23/i).some((pair) => /%3d./i.test(pair) && this.#isSecret(pair.split(/%3d/i, 1)[0] ?? ''))
    );
  }

  #mask<Text extends string | undefined>(text: Text): Text {
    if (!text?.includes('=')) return text;
    return text.replace(PARAMETER, (whole, separator, name, value) =>
      this.#isSecret(name) || this.#holdsSecret(value) ? `${separator}${name}=${MASK}` : whole,
    ) as Text;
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
