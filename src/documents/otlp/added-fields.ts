// APM Server leaves these attributes as labels, though Kibana looks for them in fields. They are copied to those fields
// and also remain labels, which people's queries may name.
import type { ApmDocument, Faas } from '../../api/document.ts';
import { parseAddress } from '../addresses.ts';
import type { Attributes } from '../otel/attributes.ts';
import { asKeyword, filled, filledList, holding, nonEmpty } from '../values.ts';

const USER_OR_FUNCTION = /^(?:user|enduser|faas)\./;

/**
 * Reads an attribute for a keyword field. Cutting a long value is not counted here, as its label counts that repair.
 */
export const peekKeyword = (attributes: Attributes, ...names: string[]): string | undefined =>
  filled(asKeyword(attributes.peekText(...names) ?? ''));

function userOf(attributes: Attributes): ApmDocument['user'] {
  const roles = [attributes.peek('user.roles') ?? attributes.peek('enduser.role')].flat();
  return nonEmpty({
    id: peekKeyword(attributes, 'user.id', 'enduser.id', 'enduser.pseudo.id'),
    name: peekKeyword(attributes, 'user.name'),
    email: peekKeyword(attributes, 'user.email'),
    full_name: peekKeyword(attributes, 'user.full_name'),
    hash: peekKeyword(attributes, 'user.hash'),
    roles: filledList(roles.filter((role) => typeof role === 'string').map(asKeyword)),
  });
}

function faasOf(attributes: Attributes, outer: Faas = {}): Faas | undefined {
  const coldstart = attributes.peekText('faas.coldstart');
  const faas = nonEmpty({
    name: peekKeyword(attributes, 'faas.name') ?? outer.name,
    version: peekKeyword(attributes, 'faas.version') ?? outer.version,
    execution: peekKeyword(attributes, 'faas.invocation_id', 'faas.execution') ?? outer.execution,
    coldstart: coldstart === undefined ? outer.coldstart : coldstart === 'true',
    trigger: holding('type', peekKeyword(attributes, 'faas.trigger')) ?? outer.trigger,
    id: peekKeyword(attributes, 'faas.id') ?? outer.id,
  });
  // Any cloud resource has `cloud.resource_id`, so it is a function's id only beside other `faas.*` attributes.
  return faas && { ...faas, id: peekKeyword(attributes, 'cloud.resource_id') ?? faas.id };
}

/** An event's own user replaces that of its resource, which is only the owner of the process. */
export function addUserAndFunction(fields: Pick<ApmDocument, 'user' | 'faas'>, attributes: Attributes): void {
  if (!attributes.hasNameLike(USER_OR_FUNCTION)) return;
  fields.user = userOf(attributes) ?? fields.user;
  fields.faas = faasOf(attributes, fields.faas);
}

/** Some senders copy the whole `X-Forwarded-For` header, in which the client comes first. */
const firstIpIn = (text: string | undefined): string | undefined =>
  parseAddress(text?.includes(',') ? text.slice(0, text.indexOf(',')) : text)?.ip;

/** `client.address` is the client behind any proxies, and a server span's `network.peer.address` is the last hop. */
export function addClientIp(document: ApmDocument, attributes: Attributes, isServer: boolean): void {
  const { client, source } = document;
  const named =
    firstIpIn(attributes.peekText('http.client_ip')) ??
    firstIpIn(client?.domain ?? attributes.peekText('client.address'));
  const hop =
    isServer && !source?.ip ? attributes.peekText('network.peer.address', 'client.socket.address') : undefined;
  const hopIp = hop && (hop === named ? named : parseAddress(hop)?.ip);
  // An existing `client.ip` wins only if it came from `http.client_ip`. Otherwise it repeats `source.ip`, the last hop.
  const ip = client?.ip && client.ip !== source?.ip ? client.ip : (named ?? client?.ip ?? hopIp);
  if (ip) document.client = { ...client, ip };
  if (hopIp) document.source = { ...source, ip: hopIp };
}

/** A stack trace is far longer than a label may be, so one that gives no error is kept whole in `code.stacktrace`. */
export const stackTraceIn = (attributes: Attributes): ApmDocument['code'] =>
  holding('stacktrace', attributes.peekText('exception.stacktrace', 'code.stacktrace'));

export function addLogOrigin(document: ApmDocument, attributes: Attributes): void {
  const line = Number(attributes.peekText('code.line.number', 'code.lineno'));
  const file = nonEmpty({
    name: peekKeyword(attributes, 'code.file.path', 'code.filepath'),
    line: Number.isSafeInteger(line) && line > 0 ? line : undefined,
  });
  const origin = nonEmpty({ function: peekKeyword(attributes, 'code.function.name', 'code.function'), file });
  const thread = holding('name', peekKeyword(attributes, 'thread.name'));
  if (origin) document.log = { ...document.log, origin };
  if (thread) document.process = { ...document.process, thread };
}
