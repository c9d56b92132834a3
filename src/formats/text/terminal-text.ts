// Controls (C0, DEL, C1), the Unicode line breaks, and the overrides that reorder the text around them.
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

function escapeCharacter(character: string): string {
  return SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/**
 * Escapes line breaks and terminal control characters. The escapes are JSON's (`\n`, `\u001b`), so a line of JSON keeps
 * its meaning.
 */
export function terminalText(text: string): string {
  return text.replace(UNSAFE, escapeCharacter);
}

/** Splits text into lines and escapes each for a terminal. */
export function terminalLines(text: string): string[] {
  return text.split(/\r?\n/).map(terminalText);
}

function collectUnsafe(value: unknown, found: Set<string>): void {
  if (typeof value === 'string') {
    for (const character of value.match(UNSAFE) ?? []) found.add(character);
  } else if (typeof value === 'object' && value !== null) {
    for (const entry of Object.entries(value)) for (const part of entry) collectUnsafe(part, found);
  }
}

/** Escapes only the unsafe characters that also occur in `data`, so a format function's own colour codes survive. */
export function escapeTakenFrom(data: object, text: string): string {
  if (text.search(UNSAFE) < 0) return text;
  const found = new Set<string>();
  collectUnsafe(data, found);
  return text.replace(UNSAFE, (character) => (found.has(character) ? escapeCharacter(character) : character));
}
