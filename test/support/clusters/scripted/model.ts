// The state of a scripted cluster, and what a real one does to it. None of the product's code is used here.
import type { estypes } from '@elastic/elasticsearch';

export class Refusal extends Error {
  readonly status: number;
  readonly type: string;

  constructor(status: number, type: string, reason: string) {
    super(reason);
    this.status = status;
    this.type = type;
  }
}

export const illegal = (reason: string) => new Refusal(400, 'illegal_argument_exception', reason);

const expressions = new Map<string, RegExp>();

function expressionOf(pattern: string): RegExp {
  const expression =
    expressions.get(pattern) ?? new RegExp(`^${pattern.replaceAll('.', '\\.').replaceAll('*', '.*')}$`);
  expressions.set(pattern, expression);
  return expression;
}

export const matches = (patterns: string | string[], name: string): boolean =>
  [patterns].flat().some((list) => list.split(',').some((pattern) => expressionOf(pattern).test(name)));

/** Settings by their dotted names, as text. */
export function dotted(settings = {}, prefix = ''): Record<string, string> {
  return Object.assign(
    {},
    ...Object.entries(settings).map(([key, value]) =>
      value && typeof value === 'object' ? dotted(value, `${prefix}${key}.`) : { [prefix + key]: String(value) },
    ),
  );
}

/** Settings as a cluster returns them. */
export function nested(settings = {}) {
  const root = {};
  for (const [name, value] of Object.entries(dotted(settings))) {
    const keys = name.split('.');
    const parent = keys.slice(0, -1).reduce((object, key) => (object[key] ??= {}), root);
    parent[keys[keys.length - 1]] = value;
  }
  return root;
}

interface Index {
  stream?: string;
  aliases: Record<string, estypes.IndicesAlias>;
  settings: Record<string, string>;
  mappings: estypes.MappingTypeMapping;
  /** Replaces parts of its entry in ILM's, ISM's or the data stream lifecycle's explanation. */
  explain?: object;
  rolledAt?: number;
  /** ISM keeps a copy of the policy for each index, and a requested change waits in `changeTo`. */
  ism?: { policy_id: string; policy_seq_no: number; policy?: object; changeTo?: string };
  /** ISM's explain goes on showing this for about a second after an index gains or loses a policy. */
  staleIsm?: { policy_id?: string };
  cachedPhase?: estypes.IlmExplainLifecycleLifecycleExplainPhaseExecution;
}

interface Stream {
  indices: string[];
  template: string;
  hidden: boolean;
  rolloverOnWrite: boolean;
  aliases: Record<string, estypes.IndicesAlias>;
  lifecycle?: estypes.IndicesDataStreamLifecycle;
}

export class Model {
  flavour: 'elasticsearch' | 'serverless' | 'opensearch' = 'elasticsearch';
  version = '9.2.0';
  nodes: Pick<estypes.NodesInfoNodeInfo, 'roles' | 'attributes'>[] = [{ roles: ['master', 'data'], attributes: {} }];
  ilmMode: estypes.LifecycleOperationMode = 'RUNNING';
  health = 'green';
  isIsmEnabled = true;
  /** Privileges that the credentials lack. */
  lacks: string[] = [];
  /** The names that their index privileges hold for. */
  grantedIndices = ['*'];
  templates = new Map<string, estypes.IndicesIndexTemplate>();
  components = new Map<string, estypes.ClusterComponentTemplateNode>();
  legacy = new Map<string, estypes.IndicesTemplateMapping>();
  policies = new Map<string, estypes.IlmGetLifecycleLifecycle>();
  ismPolicies = new Map();
  indices = new Map<string, Index>();
  streams = new Map<string, Stream>();

  /** What the winning template and its components give an index of this name. */
  compose(name: string) {
    const [templateName, template] =
      [...this.templates]
        .filter(([, each]) => matches(each.index_patterns, name))
        .sort(([, first], [, second]) => (second.priority ?? 0) - (first.priority ?? 0))[0] ?? [];
    const components = [template?.composed_of ?? []].flat().map((each) => this.components.get(each)?.template);
    const legacy = [...this.legacy.values()]
      .filter((each) => matches(each.index_patterns, name))
      .sort((first, second) => first.order - second.order) as estypes.IndicesIndexTemplateSummary[];
    const parts = template ? [...components, template.template].filter((part) => part !== undefined) : legacy;
    return {
      templateName,
      dataStream: template?.data_stream,
      settings: Object.assign({}, ...parts.map((part) => dotted(part.settings))),
      mappings: Object.assign({}, ...parts.map((part) => part.mappings)),
      lifecycle: parts.findLast((part) => part.lifecycle)?.lifecycle,
    };
  }

  managedBy(policy_id: string): NonNullable<Index['ism']> {
    const { seqNo, policy } = this.ismPolicies.get(policy_id);
    return { policy_id, policy_seq_no: seqNo, policy };
  }

  createIndex(name: string, { stream, aliases = {} }: Partial<Index> = {}): Index {
    const { settings, mappings, dataStream } = this.compose(stream ?? name);
    if (this.indices.has(name)) throw new Refusal(400, 'resource_already_exists_exception', `index [${name}] exists`);
    if (dataStream && !stream) throw illegal(`[${name}] matches a template that creates data streams only`);
    const given = { 'index.number_of_shards': '1', 'index.creation_date': String(Date.now()), ...settings };
    const [taker] = [...this.ismPolicies]
      .flatMap(([id, { policy }]) => (policy.ism_template ?? []).map((template) => ({ id, ...template })))
      .filter(({ index_patterns }) => matches(index_patterns, stream ?? name))
      .sort((first, second) => second.priority - first.priority);
    const policy = given['index.lifecycle.name'];
    const ilm = this.policies.get(policy);
    const phase_definition = ilm?.policy.phases.hot;
    const index = {
      stream,
      aliases,
      settings: given,
      mappings,
      ...(taker && { ism: this.managedBy(taker.id), staleIsm: {} }),
      cachedPhase: phase_definition && { policy, version: ilm.version, modified_date_in_millis: 1, phase_definition },
    };
    this.indices.set(name, index);
    return index;
  }

  /** Returns the name of a data stream's or an alias's write index. */
  writeIndexOf(name: string): string | undefined {
    const behindAlias = [...this.indices].find(([, { aliases }]) => aliases[name]?.is_write_index)?.[0];
    return this.streams.get(name)?.indices.at(-1) ?? behindAlias;
  }

  rollOver(name: string): Index {
    const stream = this.streams.get(name);
    const former = this.writeIndexOf(name) ?? '';
    if (!stream && !former) throw illegal(`rollover target [${name}] does not exist`);
    const numbered = (prefix: string) => prefix + String(Number(former.slice(-6)) + 1).padStart(6, '0');
    if (former) this.index(former).rolledAt ??= Date.now();
    if (!stream) {
      const { settings } = this.index(former);
      // ILM sets this on an index once it has rolled over, whoever asked for the rollover.
      if (settings['index.lifecycle.name']) settings['index.lifecycle.indexing_complete'] = 'true';
      this.index(former).aliases[name].is_write_index = false;
      return this.createIndex(numbered(former.slice(0, -6)), { aliases: { [name]: { is_write_index: true } } });
    }
    const index = numbered(`.ds-${name}-`);
    stream.indices.push(index);
    stream.rolloverOnWrite = false;
    return this.createIndex(index, { stream: name });
  }

  /** Does what a document's arrival does to a data stream or an alias, and returns the index that takes it. */
  write(name: string): Index | undefined {
    const current = this.writeIndexOf(name);
    if (current) return this.streams.get(name)?.rolloverOnWrite ? this.rollOver(name) : this.index(current);
    const { templateName = '', dataStream, lifecycle } = this.compose(name);
    if (!dataStream) throw new Refusal(404, 'index_not_found_exception', `no such index [${name}]`);
    const hidden = dataStream.hidden ?? false;
    this.streams.set(name, {
      indices: [],
      aliases: {},
      template: templateName,
      hidden,
      rolloverOnWrite: false,
      lifecycle,
    });
    return this.rollOver(name);
  }

  index(name: string): Index {
    const index = this.indices.get(name);
    if (!index) throw new Refusal(404, 'index_not_found_exception', `no such index [${name}]`);
    return index;
  }

  /** A hidden stream or alias is reached only by its name, unless `all` is set. */
  resolve(target: string, all: boolean): [string, Index][] {
    return [...this.indices].filter(([name, { stream, aliases, settings }]) => {
      const names = [name, stream ?? name, ...Object.keys(aliases)];
      const isHidden = this.streams.get(stream ?? '')?.hidden || settings['index.hidden'] === 'true';
      return names.some((each) => (isHidden && !all ? target.split(',').includes(each) : matches(target, each)));
    });
  }
}

export interface Route {
  /** The method and the path, in which `*` is one segment that does not start with an underscore. */
  on: string;
  /** Every other parameter but `filter_path` is refused. */
  parameters?: string[];
  privilege?: string;
  /** The type in `@elastic/elasticsearch` that the body, with the name from the path, must have. */
  bodyType?: string;
  reply(model: Model, call: { name: string; query: URLSearchParams; body }): unknown;
}

export const ACKNOWLEDGED: estypes.AcknowledgedResponseBase = { acknowledged: true };
