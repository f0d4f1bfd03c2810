// This file lists every field of a document. Mapping them in advance keeps them searchable however many labels arrive.
import type { StreamType } from '../families.ts';

export type FieldKind =
  | 'keyword'
  | 'text'
  | 'wildcard'
  | 'long'
  | 'double'
  | 'scaled'
  | 'boolean'
  | 'ip'
  | 'geo_point'
  | 'histogram'
  | 'summary'
  | 'open' // The members of an open object are mapped as they arrive.
  | 'stored'; // A stored field is kept in `_source` and is not indexed.

type FieldTable = Partial<Record<FieldKind, string>>;

const SHARED: FieldTable = {
  keyword: `
    processor.event observer.{type,hostname,version} agent.{name,version,ephemeral_id,activation_method}
    service.{name,version,environment} service.node.name service.{language,runtime,framework}.{name,version}
    service.origin.{id,name,version} service.target.{type,name}
    host.{hostname,name,id,architecture,type} host.os.{platform,full,name,version,type}
    process.{title,args,command_line,executable} process.thread.name container.{id,name,runtime}
    container.image.{name,tag} device.{id,manufacturer} device.model.{identifier,name}
    kubernetes.namespace kubernetes.node.name kubernetes.pod.{name,uid}
    cloud.{provider,region,availability_zone} cloud.{account,instance,project}.{id,name} cloud.machine.type
    cloud.service.name network.connection.{type,subtype} network.carrier.{name,mcc,mnc,icc}
    user.{id,name,email,domain,full_name,hash,roles} user_agent.{original,name,version}
    user_agent.os.{name,version,full} user_agent.device.name {client,source}.domain
    client.geo.{continent_name,country_iso_code,country_name,region_iso_code,region_name,city_name}
    event.{kind,dataset,outcome} faas.{id,name,version,execution} faas.trigger.{type,request_id}
    transaction.{id,name,type,result} span.{id,name,type,subtype} span.destination.service.resource`,
  long: 'observer.version_major process.pid process.parent.pid {client,source}.port',
  boolean: 'faas.coldstart',
  ip: 'host.ip client.ip source.ip source.nat.ip',
  geo_point: 'client.geo.location',
  open: 'labels numeric_labels',
  stored: 'unmapped',
};

const EVENTS: FieldTable = {
  keyword: `
    trace.id parent.id child.id session.id cloud.origin.{provider,region} cloud.origin.account.id cloud.origin.service.name
    http.version http.request.{id,method,referrer} url.{scheme,domain,query,fragment}`,
  text: 'code.stacktrace',
  wildcard: 'url.{original,full,path}',
  long: `
    timestamp.us session.sequence url.port
    http.response.{status_code,transfer_size,encoded_body_size,decoded_body_size}`,
  boolean: 'transaction.sampled http.response.{finished,headers_sent}',
  stored: 'http.request.{headers,cookies,env,body} http.response.headers transaction.custom',
};

const TRACES: FieldTable = {
  keyword: `
    destination.address span.{action,kind} span.links.{trace,span}.id span.db.{instance,type,link}
    span.db.user.name span.composite.compression_strategy span.destination.service.{name,type}
    {transaction,span}.message.{routing_key,queue.name} transaction.profiler_stack_trace_ids`,
  text: 'span.db.statement {transaction,span}.message.body',
  long: `
    {transaction,span}.duration.us {transaction,span}.message.age.ms transaction.span_count.{started,dropped}
    transaction.experience.longtask.count span.db.rows_affected span.composite.{count,sum.us} destination.port
    event.success_count`,
  scaled: `
    {transaction,span}.representative_count transaction.experience.{cls,fid,tbt}
    transaction.experience.longtask.{sum,max}`,
  boolean: 'span.sync',
  ip: 'destination.ip',
  open: 'transaction.marks',
  stored: 'span.stacktrace {transaction,span}.message.headers',
};

const LOGS: FieldTable = {
  keyword: `
    error.{id,culprit,grouping_key,grouping_name,type} error.exception.{type,module,code}
    error.log.{level,logger_name,param_message} log.{level,logger} log.origin.{function,file.name}
    event.{action,category,type}`,
  text: 'message error.{message,stack_trace} error.{exception,log}.message',
  long: 'log.origin.file.line error.exception.parent event.severity',
  boolean: 'error.exception.handled',
  stored: 'error.custom error.exception.{attributes,stacktrace} error.log.stacktrace',
};

const METRICS: FieldTable = {
  keyword: `
    metricset.{name,interval,units} event.module system.filesystem.mount_point
    system.process.{state,cmdline,cpu.start_time}`,
  long: 'span.self_time.{count,sum.us} span.destination.service.response_time.{count,sum.us}',
  // Kibana's CPU and memory charts read these metrics. Other metrics are mapped as they arrive.
  double: `
    system.{cpu,process.cpu}.total.norm.pct system.memory.{total,actual.free}
    system.process.memory.{size,rss.bytes} system.process.cgroup.memory.mem.{limit,usage}.bytes`,
  boolean: 'transaction.root',
  histogram: 'transaction.duration.histogram',
  summary: 'transaction.duration.summary event.success_count',
};

/** Expands braces in a field name, so that `a.{b,c}` gives `a.b` and `a.c`. */
function expand(name: string): string[] {
  const [braces, choices] = /\{([^}]*)\}/.exec(name) ?? [];
  return braces && choices ? choices.split(',').flatMap((choice) => expand(name.replace(braces, choice))) : [name];
}

function fieldsIn(...tables: FieldTable[]): Map<string, FieldKind> {
  const entries = tables.flatMap((table) => Object.entries(table) as [FieldKind, string][]);
  const names = (list: string): string[] => list.trim().split(/\s+/).flatMap(expand);
  return new Map(entries.flatMap(([kind, list]) => names(list).map((name) => [name, kind] as const)));
}

export const FIELDS: Record<StreamType, Map<string, FieldKind>> = {
  traces: fieldsIn(SHARED, EVENTS, TRACES),
  logs: fieldsIn(SHARED, EVENTS, LOGS),
  metrics: fieldsIn(SHARED, METRICS),
};
