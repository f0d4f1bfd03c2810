-- The lease of the reconciler and what it last learned, per cluster URL and namespace. format versions the JSON columns.
CREATE TABLE cluster_state (
  target TEXT PRIMARY KEY,
  format INTEGER NOT NULL,
  lease_holder TEXT,
  lease_until INTEGER NOT NULL,
  last_run_at INTEGER,
  -- Whether and how the sink may write.
  readiness TEXT,
  -- What one run tells the next.
  carried TEXT
) WITHOUT ROWID;

CREATE TABLE cluster_reports (
  id INTEGER PRIMARY KEY,
  target TEXT NOT NULL,
  format INTEGER NOT NULL,
  report TEXT NOT NULL
);
