-- Each statement may run twice: the tables may come from Prisma Migrate, and MySQL cannot roll a migration back.

CREATE TABLE IF NOT EXISTS eventrail_events (
  seq BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY,
  id VARBINARY(255) NOT NULL,
  timestamp_ns BIGINT NOT NULL,
  level VARCHAR(5) NOT NULL,
  name VARBINARY(255) NOT NULL,
  message LONGTEXT,
  source VARBINARY(255),
  duration_ms DOUBLE,
  actor_type VARBINARY(255),
  actor_id VARBINARY(255),
  target_type VARBINARY(255),
  target_id VARBINARY(255),
  group_type VARBINARY(255),
  group_id VARBINARY(255),
  parent_id VARBINARY(255),
  request_id VARBINARY(255),
  payload LONGTEXT NOT NULL,
  tags LONGTEXT NOT NULL,
  context LONGTEXT NOT NULL,
  source_location LONGTEXT,
  extra LONGTEXT,
  UNIQUE INDEX eventrail_events_id (id),
  INDEX eventrail_events_time (timestamp_ns, seq),
  INDEX eventrail_events_name (name, timestamp_ns, seq),
  INDEX eventrail_events_level (level, timestamp_ns, seq),
  INDEX eventrail_events_actor (actor_type, actor_id, timestamp_ns, seq),
  INDEX eventrail_events_target (target_type, target_id, timestamp_ns, seq),
  INDEX eventrail_events_group (group_type, group_id, timestamp_ns, seq),
  INDEX eventrail_events_request (request_id, timestamp_ns, seq),
  INDEX eventrail_events_parent (parent_id, timestamp_ns, seq)
) ENGINE = InnoDB DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_unicode_ci;

CREATE TABLE IF NOT EXISTS eventrail_interceptors (
  id VARBINARY(255) NOT NULL PRIMARY KEY,
  definition LONGTEXT NOT NULL,
  created_at_ms BIGINT NOT NULL,
  updated_at_ms BIGINT NOT NULL
) ENGINE = InnoDB DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_unicode_ci;

CREATE TABLE IF NOT EXISTS eventrail_migrations (
  version INTEGER NOT NULL PRIMARY KEY
) ENGINE = InnoDB DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_unicode_ci;
