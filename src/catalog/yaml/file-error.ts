/** An error in the content of a YAML catalogue. `loadCatalog` adds the file's name to the message. */
export class CatalogFileError extends Error {
  readonly line: number | undefined;

  constructor(line: number | undefined, message: string) {
    super(message);
    this.line = line;
  }
}

/** Quotes and truncates text from the file, for an error message. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}
