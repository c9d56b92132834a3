import { classNameOf } from './event/refs.js';
import { keepingFrame } from './event/call-site.js';
import { type MeasureOptions, runMeasured } from './report/measure.js';
import type { AnyReporter } from './reporter-api.js';
import { handleOf } from './shared-reporter.js';

/** The options of the `measured` decorator. */
export interface MeasuredOptions extends MeasureOptions {
  /** The reporter to report to. Defaults to the shared `reporter`. */
  reporter?: AnyReporter | undefined;
  /** Builds the payload from the method's arguments. Without this option, no arguments are reported. */
  payload?: ((...args: never[]) => unknown) | undefined;
}

type Method = (this: unknown, ...args: unknown[]) => unknown;

/** Works as a standard decorator and under `experimentalDecorators`. */
export interface MeasuredDecorator {
  <Fn extends (...args: never[]) => unknown>(method: Fn, context: { kind: 'method'; name: string | symbol }): Fn;
  (target: object, key: string | symbol, descriptor: PropertyDescriptor): PropertyDescriptor;
}

function receiverClassName(receiver: unknown): string | undefined {
  if (typeof receiver === 'function') return receiver.name;
  return typeof receiver === 'object' && receiver !== null ? classNameOf(receiver) : undefined;
}

function wrap(method: unknown, key: string | symbol, name: string | undefined, options: MeasuredOptions): Method {
  if (typeof method !== 'function') throw new TypeError('@measured() goes on a method.');
  const { reporter, payload, ...rest } = options;
  const handle = handleOf(reporter);
  function wrapper(this: unknown, ...args: unknown[]): unknown {
    const event = name ?? [receiverClassName(this), String(key)].filter(Boolean).join('.');
    const fields = payload && ((): unknown => (payload as Method).apply(this, args));
    return keepingFrame(runMeasured(handle, event, fields, () => (method as Method).apply(this, args), rest, wrapper));
  }
  return Object.defineProperties(wrapper, { name: { value: method.name }, length: { value: method.length } });
}

/**
 * Measures each call of a method, as `reporter.measure` does. The event is named `Class.method` by default.
 *
 * @example class Billing { @measured('invoice.sent') async send(invoice: Invoice) {} }
 */
export function measured(options?: MeasuredOptions): MeasuredDecorator;
export function measured(name: string, options?: MeasuredOptions): MeasuredDecorator;
export function measured(first?: string | MeasuredOptions, second: MeasuredOptions = {}): MeasuredDecorator {
  const [name, options] = typeof first === 'string' ? [first, second] : [undefined, first ?? second];
  const decorate = (
    target: unknown,
    contextOrKey: string | symbol | { name: string | symbol },
    descriptor?: PropertyDescriptor,
  ): unknown =>
    typeof contextOrKey === 'object'
      ? wrap(target, contextOrKey.name, name, options)
      : { ...descriptor, value: wrap(descriptor?.value, contextOrKey, name, options) };
  return decorate as MeasuredDecorator;
}
