/** The standard name of an encoding. Throws an error that names `place` when there is no such encoding. */
export function checkEncoding(label: string, place: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new TypeError(`Unknown encoding ${JSON.stringify(label)} in ${place}: use one such as windows-1252.`);
  }
}
