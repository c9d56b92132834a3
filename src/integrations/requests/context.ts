import { nextId } from '../../core/internal-event.js';
import { clientAddress, type Trust } from './client-address.js';

/** A request as it arrived, in any framework. */
export interface Incoming {
  readonly method: string;
  /** The path with its query, or a whole URL. */
  readonly target: string;
  readonly peer: string | undefined;
  /** The id to use if the request brings none. */
  readonly id?: string | undefined;
  header(lowerCaseName: string): string | undefined;
}

const PLAIN_ID = /^\w[\w.:-]{0,127}$/;
// W3C Trace Context, section 3.2: version ff and all-zero ids are invalid, and only versions after 00 may add fields.
const TRACEPARENT = /^(?!ff)([\da-f]{2})-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-[\da-f]{2}(-.*)?$/;
const MAX_USER_AGENT_LENGTH = 512;

export function requestIdOf(incoming: Incoming, header: string | undefined): string {
  const given = header === undefined ? undefined : incoming.header(header);
  return given !== undefined && PLAIN_ID.test(given) ? given : (incoming.id ?? nextId(Date.now()));
}

/** The fields that every event of the request gets. */
export function contextOf(
  incoming: Incoming,
  requestId: string,
  { clientInfo, trust }: { clientInfo?: boolean | undefined; trust: Trust | undefined },
): Record<string, string> {
  const context: Record<string, string> = { requestId };
  if (clientInfo !== false) {
    const ip = clientAddress(incoming.peer, trust && incoming.header('x-forwarded-for'), trust);
    const userAgent = incoming.header('user-agent');
    if (ip !== undefined) context.ip = ip;
    if (userAgent !== undefined) context.userAgent = userAgent.slice(0, MAX_USER_AGENT_LENGTH);
  }
  const traceparent = incoming.header('traceparent');
  const trace = traceparent === undefined ? null : TRACEPARENT.exec(traceparent);
  if (trace !== null && (trace[1] !== '00' || trace[4] === undefined)) {
    context.traceId = trace[2] as string;
    context.spanId = trace[3] as string;
  }
  return context;
}
