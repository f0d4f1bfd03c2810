import { Hono } from 'hono';
import { APM_SERVER_VERSION } from '../../documents/metadata.ts';
import type { AppEnv } from '../context.ts';
import { authenticate } from '../gates/auth.ts';
import { apmJson, HttpError } from '../replies.ts';

/** Agents read only `version` from `GET /`. The build fields are there because other clients may expect them. */
const INFO = {
  build_date: '2026-12-18T00:00:00Z',
  build_sha: 'apm-edge',
  publish_ready: true,
  version: APM_SERVER_VERSION,
};

export const serverInfoRoutes = new Hono<AppEnv>()
  .get('/', async (c) => {
    try {
      await authenticate(c);
    } catch (error) {
      // Load balancers check `GET /` without credentials, so it never answers 401.
      if (error instanceof HttpError) return c.body(null, 200);
      throw error;
    }
    return apmJson(c, INFO);
  })
  .all('/', () => {
    throw new HttpError(
      405,
      'method not supported: this is the server information endpoint; did you mean to send data to another endpoint instead?',
    );
  });
