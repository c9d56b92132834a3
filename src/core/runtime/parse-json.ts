/** Parses JSON, or returns `undefined`. */
export function parseStrictly(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // The parser's own error quotes the text, which may hold a secret.
    return undefined;
  }
}
