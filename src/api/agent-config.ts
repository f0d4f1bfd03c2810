/** An empty `service` or `environment` matches every service or environment. */
export interface AgentConfigScope {
  service: string;
  environment: string;
}

export interface AgentConfigInput extends AgentConfigScope {
  /** Anonymous callers get the configuration only if `agent_name` is empty or names an allowed agent. */
  agent_name: string;
  settings: Record<string, string>;
}

export interface AgentConfig extends AgentConfigInput {
  source: 'api' | 'kibana';
  etag: string;
  /** An agent configuration counts as applied once an agent has reported that it runs with those settings. */
  applied: boolean;
  updated_at: string;
}

export interface AgentConfigListReply {
  configs: AgentConfig[];
}

export interface AgentConfigSavedReply {
  config: AgentConfig;
  warnings: string[];
}
