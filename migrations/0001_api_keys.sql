-- API keys of agents that the cluster last called good, by SHA-256 of the whole credential.
CREATE TABLE api_keys (
  digest TEXT PRIMARY KEY,
  privileges TEXT NOT NULL,
  confirmed_at INTEGER NOT NULL
) WITHOUT ROWID;
