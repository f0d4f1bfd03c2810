/** An empty `service` or `environment` stands for all. */
export interface AgentConfigScope {
  service: string;
  environment: string;
}

export interface AgentConfigInput extends AgentConfigScope {
  /** Anonymous callers get an entry only if this is empty or names an allowed agent. */
  agent_name: string;
  settings: Record<string, string>;
}

export interface AgentConfig extends AgentConfigInput {
  source: 'api' | 'kibana';
  etag: string;
  /** An agent has reported that it runs with these settings. */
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
