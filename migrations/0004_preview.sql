-- The newest documents, when no cluster is set. A document is JSON, as APM Server would send it to Elasticsearch.
CREATE TABLE preview_documents (
  slot INTEGER PRIMARY KEY,
  id TEXT NOT NULL UNIQUE,
  stream TEXT NOT NULL,
  kind TEXT NOT NULL,
  service TEXT,
  trace_id TEXT,
  document TEXT NOT NULL
);
