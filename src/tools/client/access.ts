// Cloudflare Access lets a program through if it sends a service token. The variables have the names that wrangler reads.
import { CliError, EXIT } from './errors.ts';

const ID = 'CLOUDFLARE_ACCESS_CLIENT_ID';
const SECRET = 'CLOUDFLARE_ACCESS_CLIENT_SECRET';

export function accessHeaders(): Record<string, string> {
  const [id, secret] = [process.env[ID]?.trim(), process.env[SECRET]?.trim()];
  if (id && secret) return { 'cf-access-client-id': id, 'cf-access-client-secret': secret };
  if (id || secret) throw new CliError(`only one of ${ID} and ${SECRET} is set. Set both, or neither`, EXIT.usage);
  return {};
}

export const ACCESS_ADVICE = `Set ${ID} and ${SECRET} to a service token that a Service Auth policy of the Access application allows`;

export const isAccessLogin = ({ headers }: Response): boolean =>
  URL.canParse(headers.get('location') ?? '') &&
  new URL(headers.get('location') ?? '').hostname.endsWith('.cloudflareaccess.com');

/** This error means that a request was stopped before it reached the Worker, so the Worker's token is not to blame. */
export class BlockedError extends CliError {}
