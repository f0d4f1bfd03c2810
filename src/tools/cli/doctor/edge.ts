// These checks make the requests that agents make, to find a firewall or CORS rule that would block them.
import { messageOf } from '../../../platform/log.ts';
import { reach, resultOf } from '../../client/api.ts';
import { type Check, DOCTOR_NAME, type DoctorOptions, failed, ok, skipped } from './check.ts';

const USER_AGENTS = [
  'apm-agent-java/1.55.1',
  'apm-agent-python/6.26.2',
  'apm-agent-go/2.7.12',
  'apm-agent-nodejs/4.18.0',
];

export const LET_AGENTS_THROUGH =
  'Turn off Browser Integrity Check and challenges for this host, and keep Cloudflare Access to /console and /admin. ' +
  'Bot Fight Mode cannot be skipped for one host: turn it off for the whole zone, or use another zone.';

export async function userAgentCheck({ url }: DoctorOptions): Promise<Check> {
  const replies = await Promise.all(USER_AGENTS.map((agent) => reach(`${url}/`, { headers: { 'user-agent': agent } })));
  const blocked = USER_AGENTS.filter((_, position) => replies[position]?.status !== 200);
  if (!blocked.length) return ok('user agents', "the agents' user agents get through");
  return failed('user agents', `blocked: ${blocked.join(', ')}`, LET_AGENTS_THROUGH);
}

export async function corsCheck({ url, origin }: DoctorOptions): Promise<Check> {
  if (!origin) return skipped('CORS', 'give --origin to check a site');
  const target = `${url}/intake/v2/rum/events`;
  const preflight = await reach(target, {
    method: 'OPTIONS',
    headers: {
      'user-agent': DOCTOR_NAME,
      origin,
      'access-control-request-method': 'POST',
      'access-control-request-headers': 'content-type,content-encoding',
    },
  });
  if (preflight.headers.get('access-control-allow-origin') !== origin) {
    return failed('CORS', `${origin} is not allowed`, `Add ${origin} to RUM_ALLOW_ORIGINS.`);
  }
  try {
    await resultOf(
      await reach(`${target}?verbose`, {
        method: 'POST',
        headers: { origin, 'user-agent': DOCTOR_NAME, 'content-type': 'application/x-ndjson' },
      }),
    );
    return ok('CORS', `${origin} may send events`);
  } catch (error) {
    return failed(
      'CORS',
      messageOf(error),
      'Set RUM_ENABLED=true, and let anonymous POST requests through to this host.',
    );
  }
}
