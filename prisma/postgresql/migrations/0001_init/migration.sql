-- Each statement may run twice: the tables may come from Prisma Migrate.

CREATE TABLE IF NOT EXISTS eventrail_events (
  seq BIGSERIAL PRIMARY KEY,
  id TEXT COLLATE "C" NOT NULL,
  timestamp_ns BIGINT NOT NULL,
  level TEXT COLLATE "C" NOT NULL,
  name TEXT COLLATE "C" NOT NULL,
  message TEXT,
  source TEXT COLLATE "C",
  duration_ms DOUBLE PRECISION,
  actor_type TEXT COLLATE "C",
  actor_id TEXT COLLATE "C",
  target_type TEXT COLLATE "C",
  target_id TEXT COLLATE "C",
  group_type TEXT COLLATE "C",
  group_id TEXT COLLATE "C",
  parent_id TEXT COLLATE "C",
  request_id TEXT COLLATE "C",
  payload TEXT NOT NULL,
  tags TEXT NOT NULL,
  context TEXT NOT NULL,
  source_location TEXT,
  extra TEXT
);

CREATE UNIQUE INDEX IF NOT EXISTS eventrail_events_id ON eventrail_events (id);
CREATE INDEX IF NOT EXISTS eventrail_events_time ON eventrail_events (timestamp_ns, seq);
CREATE INDEX IF NOT EXISTS eventrail_events_name ON eventrail_events (name, timestamp_ns, seq);
CREATE INDEX IF NOT EXISTS eventrail_events_level ON eventrail_events (level, timestamp_ns, seq);
CREATE INDEX IF NOT EXISTS eventrail_events_actor ON eventrail_events (actor_type, actor_id, timestamp_ns, seq);
CREATE INDEX IF NOT EXISTS eventrail_events_target ON eventrail_events (target_type, target_id, timestamp_ns, seq);
CREATE INDEX IF NOT EXISTS eventrail_events_group ON eventrail_events (group_type, group_id, timestamp_ns, seq);
CREATE INDEX IF NOT EXISTS eventrail_events_request ON eventrail_events (request_id, timestamp_ns, seq);
CREATE INDEX IF NOT EXISTS eventrail_events_parent ON eventrail_events (parent_id, timestamp_ns, seq);

CREATE TABLE IF NOT EXISTS eventrail_interceptors (
  id TEXT COLLATE "C" NOT NULL PRIMARY KEY,
  definition TEXT NOT NULL,
  created_at_ms BIGINT NOT NULL,
  updated_at_ms BIGINT NOT NULL
);

CREATE TABLE IF NOT EXISTS eventrail_migrations (
  version INTEGER NOT NULL PRIMARY KEY
);
