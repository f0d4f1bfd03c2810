-- The id by which this deployment is known to a cluster whose templates and policies it owns. One row, made once.
CREATE TABLE deployment (id TEXT PRIMARY KEY) WITHOUT ROWID;
INSERT INTO deployment (id) VALUES (lower(hex(randomblob(6))));
