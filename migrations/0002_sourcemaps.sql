-- The source map in force for each bundle. A new upload replaces the row, so a superseded one cannot come back.
CREATE TABLE sourcemaps (
  seq INTEGER PRIMARY KEY AUTOINCREMENT,
  id TEXT NOT NULL UNIQUE,
  service TEXT NOT NULL,
  version TEXT NOT NULL,
  -- As uploaded. The next four are its parts, in the form that frames are compared in.
  bundle TEXT NOT NULL,
  host TEXT NOT NULL,
  path TEXT NOT NULL,
  query TEXT NOT NULL,
  file TEXT NOT NULL,
  size INTEGER NOT NULL,
  sha256 TEXT NOT NULL,
  -- The folder in R2 that holds the pages, shared by all rows with the same sha256 and format.
  content TEXT NOT NULL,
  format INTEGER NOT NULL,
  uploaded_at INTEGER NOT NULL,
  UNIQUE (service, version, file, path, host, query)
);
CREATE INDEX sourcemaps_by_service ON sourcemaps (service);
CREATE INDEX sourcemaps_by_service_and_file ON sourcemaps (service, file);
CREATE INDEX sourcemaps_by_release ON sourcemaps (service, version);
CREATE INDEX sourcemaps_by_file ON sourcemaps (file);
CREATE INDEX sourcemaps_by_sha256 ON sourcemaps (sha256);
CREATE INDEX sourcemaps_by_content ON sourcemaps (content);

-- Folders in R2 to delete at due_at (seconds, by the clock of D1) unless a row above uses them by then.
CREATE TABLE sourcemap_garbage (
  content TEXT PRIMARY KEY,
  due_at INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX sourcemap_garbage_by_due_at ON sourcemap_garbage (due_at);

-- Rises with every change to sourcemaps, so that an isolate confirms what it has cached by reading one row.
CREATE TABLE sourcemap_revision (revision INTEGER NOT NULL);
INSERT INTO sourcemap_revision VALUES (0);
