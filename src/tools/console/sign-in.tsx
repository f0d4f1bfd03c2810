import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { type ApiError, call, hasToken, keepToken } from './api.ts';
import { Brand } from './parts/icon.tsx';
import { Notice } from './parts/states.tsx';
import { Prose } from './parts/text.tsx';
import { refreshAll } from './use-resource.ts';

const WRONG_TOKEN = 'That is not the admin token.';

function TokenForm(): VNode {
  const [problem, setProblem] = useState(hasToken() ? 'The token of this tab is no longer accepted.' : '');
  const field = useRef<HTMLInputElement>(null);
  useEffect(() => field.current?.focus(), []);

  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    const token = field.current?.value.trim() ?? '';
    // The token must be printable Latin-1, because `fetch` throws if a header holds any other character.
    if (!/^[ -\xff]+$/.test(token)) return setProblem(WRONG_TOKEN);
    try {
      await call('GET', '/admin/status', token);
    } catch (error) {
      const { status, message } = error as ApiError;
      // Any status but 401 means that the token was accepted, so the console opens and shows the error itself.
      if (status === 401 || status === 0) return setProblem(status ? WRONG_TOKEN : message);
    }
    keepToken(token);
    refreshAll();
  }

  return (
    <form class="stack" onSubmit={submit}>
      <h1>Sign in to the console</h1>
      <label>
        Admin token
        <input ref={field} type="password" autocomplete="current-password" required aria-describedby="token-hint" />
      </label>
      <p id="token-hint" class="muted">
        The value of the <code>ADMIN_TOKEN</code> secret, or of <code>READ_ONLY_TOKEN</code>. It is kept until you close
        this tab.
      </p>
      {problem && <Notice tone="bad" title={problem} isAlert />}
      <button type="submit" class="primary">
        Sign in
      </button>
    </form>
  );
}

export function SignIn({ refusal }: { refusal: string }): VNode {
  return (
    <main class="sign-in">
      <Brand />
      <div class="card">
        {refusal.includes('no admin token is set') ? (
          <div class="stack">
            <h1>The console is closed</h1>
            <p>
              <Prose text={refusal} />
            </p>
            <button type="button" class="primary" onClick={refreshAll}>
              Try again
            </button>
          </div>
        ) : (
          <TokenForm />
        )}
      </div>
    </main>
  );
}
