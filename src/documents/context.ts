// This file copies the `context` object of a transaction or an error into its document.

import type { ApmDocument, Http, HttpHeaders, HttpResponse } from '../api/document.ts';
import type { SentContext, SentRequest, SentResponse } from '../intake/elastic/events.ts';
import { forwardedAddress, parseAddress } from './addresses.ts';
import { pruned, prunedObject } from './free-form.ts';
import { headersOf } from './headers.ts';
import { addLabels, labelsOf } from './labels.ts';
import { overrideService, userOf } from './service.ts';
import type { Draft } from './types.ts';
import { parsedUrl, requestUrl } from './url.ts';
import { asKeyword, filled, holding, kept, type Maybe, nonEmpty } from './values.ts';

export function responseOf(sent: SentResponse | undefined, statusCode?: Maybe<number>): HttpResponse | undefined {
  if (!sent) return holding('status_code', statusCode);
  return nonEmpty({
    status_code: filled(statusCode ?? sent.status_code),
    headers: headersOf(sent.headers),
    finished: kept(sent.finished),
    headers_sent: kept(sent.headers_sent),
    transfer_size: kept(sent.transfer_size),
    encoded_body_size: kept(sent.encoded_body_size),
    decoded_body_size: kept(sent.decoded_body_size),
  });
}

export function bodyOf(sent: unknown): { original: unknown } | undefined {
  const original = pruned(sent);
  return original === undefined ? undefined : { original };
}

function requestOf(sent: SentRequest | undefined, referrer: Maybe<string>): Http['request'] {
  if (!sent) return holding('referrer', referrer);
  return nonEmpty({
    method: filled(sent.method),
    referrer: filled(referrer),
    headers: headersOf(sent.headers),
    cookies: prunedObject(sent.cookies),
    env: prunedObject(sent.env),
    body: bodyOf(sent.body),
  });
}

/** Sets `client` and `source` to whoever called the monitored service. A browser's event already has both fields. */
function addCaller(document: ApmDocument, remoteAddress: Maybe<string>, headers: HttpHeaders | undefined): void {
  if (document.client?.ip) return;
  const socket = parseAddress(kept(remoteAddress));
  const forwarded = forwardedAddress(headers);
  if (!socket && !forwarded) return;
  document.client = forwarded ?? { ip: socket?.ip };
  document.source = forwarded ? { ...forwarded, nat: holding('ip', socket?.ip) } : socket;
}

export function applyContext(draft: Draft, context: SentContext | undefined): void {
  if (!context) return;
  const { document } = draft;
  const { request, page } = context;
  overrideService(document, context.service);
  document.user = userOf(context.user) ?? document.user;
  addLabels(draft, labelsOf(context.tags));
  document.http = nonEmpty({
    version: filled(request?.http_version),
    request: requestOf(request, page?.referer),
    response: responseOf(context.response),
  });
  document.url = requestUrl(request?.url) ?? (page?.url ? parsedUrl(page.url) : undefined);
  const headers = document.http?.request?.headers;
  document.user_agent =
    holding('original', asKeyword(headers?.['User-Agent']?.join(', ') ?? '')) ?? document.user_agent;
  addCaller(document, request?.socket?.remote_address, headers);
}
