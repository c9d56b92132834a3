import { OR_MIGRATE, READ_ONLY, ROW_RIGHTS } from '../advice.js';
import type { FailureCodes } from '../dialect.js';

/** By appendix A of PostgreSQL's manual. */
export const failures: FailureCodes = {
  primaryCode: (code) => code,
  kinds: [
    [/^(40001|40P01)/, 'conflict'],
    [/^55P03/, 'locked'],
    [/^(22|23|54|P0001)/, 'refused'],
    [/^(42P01|42703)/, 'schema'],
    [/^25P02/, 'aborted'],
    [/^42/, 'statement'],
    [/^57/, 'cancelled'],
    [/^25006/, 'readOnly'],
  ],
  rolledBack: /^25P02/,
  advice: [
    [/^25006:/, READ_ONLY],
    [/^42501: .* for schema (.+)/, `The role needs GRANT USAGE, CREATE ON SCHEMA "$1". ${OR_MIGRATE}`],
    [
      /^42501: .* for database (.+)/,
      `The role needs GRANT USAGE, CREATE on the schema if that exists, and otherwise GRANT CREATE ON DATABASE "$1". ${OR_MIGRATE}`,
    ],
    [/^42501: .* for table (\S+)/, `The role needs GRANT ${ROW_RIGHTS} ON $1`],
    [/^42501: .* for sequence (\S+)/, 'The role needs GRANT USAGE ON SEQUENCE $1'],
    [
      /^42501: must be owner/,
      `Only a table's owner can change it or its triggers, so run capture.install() as that role. ${OR_MIGRATE}`,
    ],
    [/^3F000: no schema/, `The role needs GRANT USAGE, CREATE on a schema in its search path. ${OR_MIGRATE}`],
    // The server speaks another language.
    [/^42501:/, `The role needs CREATE on the schema to migrate, and ${ROW_RIGHTS} on the tables. ${OR_MIGRATE}`],
  ],
};
