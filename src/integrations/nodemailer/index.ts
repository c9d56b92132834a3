import type { AnyReporter } from '../../core/index.js';
import { currentFlow, handleOf, runInFlow } from '../../core/internal.js';
import { checkOptionNames } from '../../core/internal-runtime.js';
import { Call, type CallEvent } from '../calls/call.js';
import { shouldTrack } from '../calls/tracking.js';

/** The options of `trackMail`. */
export interface TrackMailOptions {
  reporter?: AnyReporter | undefined;
  /** `false` leaves out the subject, where it may hold a code. */
  subject?: boolean | undefined;
}

type Fields = Readonly<Record<string, unknown>>;
type Callback = (error: Error | null, info?: Fields) => void;

const TRACKED = Symbol.for('eventrail.trackedMail.v1');

/** Each entry as it was given, or the address of a `{ name, address }`. */
function addresses(given: unknown): unknown[] | undefined {
  const list = [given].flat(2).filter(Boolean);
  if (list.length === 0) return undefined;
  return list.map((entry) => (typeof entry === 'string' ? entry : (entry as Fields).address));
}

function eventOf(message: Fields, error: unknown, info: Fields = {}): CallEvent {
  const rejected = addresses(info.rejected);
  const { from } = (info.envelope ?? {}) as Fields;
  return {
    name: error ? 'mail.failed' : 'mail.sent',
    level: error ? 'error' : rejected ? 'warn' : 'info',
    source: 'mail',
    payload: () => ({
      ...message,
      from: from ?? message.from,
      messageId: info.messageId,
      rejected,
      error: error ?? undefined,
    }),
  };
}

/**
 * Makes a nodemailer transporter report `mail.sent` or `mail.failed` for each message, with no body or attachment.
 * Returns the same transporter.
 *
 * @example const mailer = trackMail(createTransport(process.env.SMTP_URL))
 */
export function trackMail<Transporter extends { sendMail(...args: never[]): unknown }>(
  transporter: Transporter,
  options: TrackMailOptions = {},
): Transporter {
  checkOptionNames(options, ['reporter', 'subject'], 'trackMail()');
  const handle = handleOf(options.reporter);
  if (typeof transporter?.sendMail !== 'function') {
    throw new TypeError("trackMail() takes what nodemailer's createTransport() returns.");
  }
  if (TRACKED in transporter) return transporter;
  const send = transporter.sendMail.bind(transporter) as (mail: unknown, callback?: Callback) => unknown;

  // Not a transport plugin, because a plugin cannot see a message that fails while it is being composed.
  function sendMail(mail: unknown, callback?: Callback): unknown {
    if (!shouldTrack()) return send(mail, callback);
    const { subject, from, to, cc, bcc } = Object(mail) as Fields;
    const message = {
      subject: options.subject === false ? undefined : subject,
      from: addresses(from)?.[0],
      to: addresses(to),
      cc: addresses(cc),
      bcc: addresses(bcc),
    };
    const call = new Call(handle);
    const flow = currentFlow();
    const start = (done: Callback): unknown =>
      send(mail, (error, info) => {
        call.end(() => eventOf(message, error, info ?? undefined));
        // A pooled connection calls back in the flow of whoever opened it.
        runInFlow(flow, () => done(error, info));
      });
    if (callback) return start(callback);
    return new Promise((resolve, reject) => {
      start((error, info) => (error ? reject(error) : resolve(info)));
    });
  }
  return Object.assign(transporter, { sendMail, [TRACKED]: true });
}
