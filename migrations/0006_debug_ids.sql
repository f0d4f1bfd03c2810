-- The debug ID that a map carries, in lower case with dashes. Several rows may share one.
-- A row without a version or without a path has # and its debug ID as its query, which keeps it unique.
ALTER TABLE sourcemaps ADD COLUMN debug_id TEXT;
-- 0 for a map without any segment. Bundlers give all such maps the same debug ID.
ALTER TABLE sourcemaps ADD COLUMN has_mappings INTEGER NOT NULL DEFAULT 1;
CREATE INDEX sourcemaps_by_debug_id ON sourcemaps (debug_id, service, has_mappings) WHERE debug_id IS NOT NULL;

-- An imported map keeps its original time, so seq no longer tells which maps are oldest.
CREATE INDEX sourcemaps_by_uploaded_at ON sourcemaps (uploaded_at);
