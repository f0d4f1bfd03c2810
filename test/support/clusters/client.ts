const USERNAME = 'elastic';
export const PASSWORD = 'test-only-password';

/** Speaks to a real cluster. If it is `secure`, the client signs in as the superuser. */
export function clientOf(url, secure) {
  const signIn = secure && { authorization: `Basic ${btoa(`${USERNAME}:${PASSWORD}`)}` };

  /** Answered as `{ status, body }`. A string goes as it is, anything else as JSON. */
  async function request(method, path, body, headers = {}) {
    const response = await fetch(url + path, {
      method,
      headers: { 'content-type': 'application/json', ...signIn, ...headers },
      body: typeof body === 'string' ? body : JSON.stringify(body),
    });
    const text = await response.text();
    return { status: response.status, body: text ? JSON.parse(text) : undefined };
  }

  return {
    url,
    request,
    /** What `startWorker` needs to reach this cluster. */
    workerSettings: {
      ELASTICSEARCH_URL: url,
      ...(secure && { ELASTICSEARCH_USERNAME: USERNAME, ELASTICSEARCH_PASSWORD: PASSWORD }),
    },
    /** Refreshes, then gives the reply's body. Hidden indices are searched too. */
    async search(target, body = {}) {
      const everywhere = 'expand_wildcards=open,hidden&ignore_unavailable=true';
      await request('POST', `/${target}/_refresh?${everywhere}`);
      return (await request('POST', `/${target}/_search?${everywhere}`, body)).body;
    },
  };
}
