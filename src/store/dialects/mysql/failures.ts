import { OR_MIGRATE, READ_ONLY, ROW_RIGHTS } from '../advice.js';
import type { FailureCodes } from '../dialect.js';

/** By the server error references of MySQL and MariaDB. */
export const failures: FailureCodes = {
  primaryCode: (code) => code,
  kinds: [
    [/^1205:/, 'locked'],
    // A deadlock, and MariaDB's write conflict under innodb_snapshot_isolation.
    [/^(1213|1020):/, 'conflict'],
    [/^1062:/, 'duplicate'],
    [/^(1048|1118|1153|1264|1300|1366|1406|1452|1644|3819|4025):/, 'refused'],
    [/^(1054|1146|1176):/, 'schema'],
    [/^(1064|1142|1305):/, 'statement'],
    [/^(1317|1969|3024):/, 'cancelled'],
    [/^1792:/, 'readOnly'],
  ],
  // 1206 is a full lock table.
  rolledBack: /^(1213|1020|1206):/,
  advice: [
    [/^(?:1290: .*read.only|1792:|1836:)/, READ_ONLY],
    [/^1142: CREATE command/, `The user needs GRANT CREATE on the database. ${OR_MIGRATE}`],
    [/^1142: ([A-Z, ]+) command/, 'The user needs GRANT $1 on that table'],
    [/^1044:/, `The user needs GRANT ${ROW_RIGHTS} on the database, and CREATE to migrate`],
  ],
};
