// Parts of error messages that several dialects share.
export const OR_MIGRATE =
  'Or run "eventrail migrate" as a user who may create tables, and open the store with migrate: false';
export const READ_ONLY = `The database is read-only, as a replica is. To write, give the primary's URL. To only read, migrate on the primary and open the store with migrate: false`;
export const ROW_RIGHTS = 'SELECT, INSERT, UPDATE, DELETE';
