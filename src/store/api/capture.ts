import type { FlushOptions, JsonObject, RefSource } from '../../core/index.js';

/** How to report the changes to one table. */
export interface TableOptions {
  /** The start of its events' names. By default the table's name. */
  name?: string | undefined;
  /** The type of its events' target. By default the table's name. */
  type?: string | undefined;
  /** The column, or columns, that identify a row. By default the primary key. */
  id?: string | readonly string[] | undefined;
  /** Columns to leave out of the changes. */
  ignore?: readonly string[] | undefined;
  /** The business object that a row belongs to: `(item) => ({ type: 'orders', id: item.order_id })`. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the row's type exists only in the database
  group?: ((row: any) => RefSource | null | undefined) | undefined;
  /** Columns to copy into each event's context, by their keys there: `{ tenantId: 'tenant_id' }`. */
  context?: Readonly<Record<string, string>> | undefined;
}

/** Tables by their names in the database: `['orders']`, or `{ orders: true, 'crm.users': { ignore: ['bio'] } }`. */
export type CapturedTables = readonly string[] | Readonly<Record<string, true | TableOptions>>;

/** The options of `store.capture.install`. */
export interface CaptureInstallOptions {
  /** The tables to capture, for a store that is not opened on a client with `trackModels`. The store remembers them. */
  tables?: CapturedTables | undefined;
  /** Also drops the triggers for the models and columns that this client does not track. Another process may need them. */
  dropUntracked?: boolean | undefined;
}

/**
 * The triggers that record changed rows. All but `flush` need `tables`, in this call or an earlier one, or a store that
 * is opened on a client with `trackModels({ capture: 'database' })`.
 */
export interface ChangeCapture {
  /** Makes the tables and triggers that are missing or stale. It is safe at every start, in any number of processes. */
  install(options?: CaptureInstallOptions): Promise<void>;
  /** Drops the triggers, and stores the changes that they have written. */
  uninstall(): Promise<void>;
  /** What `install` does to a new database, as a script for the application's own migrations. */
  sql(): string;
  /** The same for tables, whose columns it reads from the database. */
  sql(options: { tables: CapturedTables }): Promise<string>;
  /** A sentence for each way in which the triggers are stale, or changes are left waiting. Empty if all is well. */
  check(options?: Pick<CaptureInstallOptions, 'tables'>): Promise<string[]>;
  /** Resolves once the changes that are committed by now are stored as events. */
  flush(options?: FlushOptions): Promise<void>;
}

/** A row's fields as its events show them, or `null` if it did not exist. Unless `complete`, it may be wrong. */
export type RowState =
  | { readonly complete: true; readonly row: JsonObject | null; readonly reason?: undefined }
  | { readonly complete: false; readonly row: JsonObject | null; readonly reason: string };
