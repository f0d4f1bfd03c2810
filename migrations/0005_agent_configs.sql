-- Central configuration. An empty service or environment stands for all. The source is api for an entry made through
-- /admin/agent-config, and kibana for one that the cron mirrors. The settings are a JSON object of strings.
CREATE TABLE agent_configs (
  service TEXT NOT NULL,
  environment TEXT NOT NULL,
  source TEXT NOT NULL,
  agent_name TEXT NOT NULL,
  settings TEXT NOT NULL,
  etag TEXT NOT NULL,
  applied INTEGER NOT NULL DEFAULT 0,
  updated_at TEXT NOT NULL,
  PRIMARY KEY (service, environment, source)
) WITHOUT ROWID;
