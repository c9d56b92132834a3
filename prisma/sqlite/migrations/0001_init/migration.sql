-- Each statement may run twice: the tables may come from Prisma Migrate.

CREATE TABLE IF NOT EXISTS eventrail_events (
  seq INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
  id TEXT NOT NULL,
  timestamp_ns BIGINT NOT NULL,
  level TEXT NOT NULL,
  name TEXT NOT NULL,
  message TEXT,
  source TEXT,
  duration_ms REAL,
  actor_type TEXT,
  actor_id TEXT,
  target_type TEXT,
  target_id TEXT,
  group_type TEXT,
  group_id TEXT,
  parent_id TEXT,
  request_id TEXT,
  payload TEXT NOT NULL,
  tags TEXT NOT NULL,
  context TEXT NOT NULL,
  source_location TEXT,
  extra TEXT
);

-- SQLite ends every index with the row id, which is seq.
CREATE UNIQUE INDEX IF NOT EXISTS eventrail_events_id ON eventrail_events (id);
CREATE INDEX IF NOT EXISTS eventrail_events_time ON eventrail_events (timestamp_ns);
CREATE INDEX IF NOT EXISTS eventrail_events_name ON eventrail_events (name, timestamp_ns);
CREATE INDEX IF NOT EXISTS eventrail_events_level ON eventrail_events (level, timestamp_ns);
CREATE INDEX IF NOT EXISTS eventrail_events_actor ON eventrail_events (actor_type, actor_id, timestamp_ns);
CREATE INDEX IF NOT EXISTS eventrail_events_target ON eventrail_events (target_type, target_id, timestamp_ns);
CREATE INDEX IF NOT EXISTS eventrail_events_group ON eventrail_events (group_type, group_id, timestamp_ns);
CREATE INDEX IF NOT EXISTS eventrail_events_request ON eventrail_events (request_id, timestamp_ns);
CREATE INDEX IF NOT EXISTS eventrail_events_parent ON eventrail_events (parent_id, timestamp_ns);

CREATE TABLE IF NOT EXISTS eventrail_interceptors (
  id TEXT NOT NULL PRIMARY KEY,
  definition TEXT NOT NULL,
  created_at_ms BIGINT NOT NULL,
  updated_at_ms BIGINT NOT NULL
);

CREATE TABLE IF NOT EXISTS eventrail_migrations (
  version INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT
);
