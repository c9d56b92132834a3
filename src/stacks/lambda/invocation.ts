import { callOption, currentFlow, type Flow, reportError, Work } from '../../core/internal.js';
import { shortLived } from '../../core/internal-runtime.js';
import { tryOption } from '../../integrations/requests/call-option.js';
import { Exchange } from '../../integrations/requests/exchange.js';
import { LateActor } from '../../integrations/requests/late-actor.js';
import type { RequestSettings } from '../../integrations/requests/options.js';
import { splitTarget } from '../../integrations/requests/safe-url.js';
import { enclose } from '../enclose.js';
import { bodyOf, type HttpEvent, incomingOf, isHttpEvent, routingOf, statusOf, withHeader } from './http-event.js';

/** The part of Lambda's context object that eventrail reads. */
export interface LambdaContext {
  readonly awsRequestId: string;
  readonly functionName: string;
  /** Returns the time left until the invocation times out. */
  getRemainingTimeInMillis(): number;
}

type Args = [event: unknown, context: Partial<LambdaContext>];

/** A running invocation. Each of its two ends reports its event. */
export interface Invocation {
  readonly flow: Flow;
  /** Takes the handler's result, and gives the one to return. */
  succeed(result: unknown): unknown;
  fail(error: unknown): void;
}

function openRequest(event: HttpEvent, args: Args, settings: RequestSettings<Args>): Invocation {
  const incoming = incomingOf(event, args[1].awsRequestId);
  const holder = {};
  const exchange = new Exchange(holder, incoming, settings, args);
  exchange.body = shortLived(() => bodyOf(event, incoming.header('content-type')));
  return {
    flow: enclose(exchange, { holder, path: splitTarget(incoming.target).path }, settings, () => routingOf(event)),
    succeed: (result) => {
      exchange.end({ status: statusOf(event, result), aborted: false });
      return settings.idHeader === undefined ? result : withHeader(result, settings.idHeader, exchange.requestId);
    },
    fail: (error) => {
      exchange.fail(error);
      exchange.end({ status: undefined, aborted: false });
    },
  };
}

/** The service that sent the event: `aws:sqs`, `aws:sns`, `aws.events` and so on. */
function sourceOf(event: unknown): string | undefined {
  const { Records, source, 'detail-type': detailType } = Object(event) as Record<string, unknown>;
  const { eventSource, EventSource } = Object(Array.isArray(Records) ? Records[0] : event) as Record<string, unknown>;
  const found = eventSource ?? EventSource ?? (detailType === undefined ? undefined : source);
  return typeof found === 'string' ? found : undefined;
}

function openOther(args: Args, settings: RequestSettings<Args>): Invocation {
  const [event, { awsRequestId, functionName }] = args;
  const { handle, ignore, actor } = settings;
  const isIgnored = typeof ignore === 'function' && Boolean(tryOption(handle, 'ignore', ignore, args));
  const work = Work.ofJob(handle, undefined, {
    context: { requestId: awsRequestId, ...tryOption(handle, 'context', settings.context, args) },
    tags: tryOption(handle, 'tags', settings.tags, args) ?? undefined,
    isParent: !isIgnored,
  });
  const flow = work.enter(currentFlow);
  const lateActor = actor && new LateActor(handle, work.unit, () => callOption('actor', actor, args));
  const finish = (failure?: { error: unknown }): void => {
    const payload = (): object => ({
      ...tryOption(handle, 'payload', settings.payload, args),
      function: functionName,
      source: sourceOf(event),
      ...failure,
    });
    if (isIgnored) work.end();
    else work.finish('lambda.invocation', payload, { level: failure ? 'error' : 'info', source: 'lambda' });
    if (lateActor?.failure !== undefined) reportError(handle, 'CALLBACK_FAILED', lateActor.failure);
  };
  return {
    flow,
    succeed: (result) => {
      finish();
      return result;
    },
    fail: (error) => {
      work.noteError(error);
      finish({ error });
    },
  };
}

export function openInvocation(args: Args, settings: RequestSettings<Args>): Invocation {
  return isHttpEvent(args[0]) ? openRequest(args[0], args, settings) : openOther(args, settings);
}
