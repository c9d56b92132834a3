import type { ReportedEvent } from '../../src/core/event/event.js';
import { ByteBuffer } from '../../src/formats/byte-buffer.js';
import { createEncoder, type Format } from '../../src/formats/encoders.js';

/** Returns a function that encodes an event in one of the log formats, without colour. */
export function formatter(format: Format): (event: ReportedEvent) => Buffer {
  const encode = createEncoder(format, { color: false });
  const out = new ByteBuffer();
  return (event) => {
    out.clear();
    encode(event, out);
    return Buffer.from(out.view());
  };
}
