import { isIPv6 } from 'node:net';
import type { ReportedEvent, SubscriberHost } from '../../src/core/index.js';
import { coded, COUNTS_EVENTS } from '../../src/core/internal.js';
import { checkOptionNames } from '../../src/core/internal-runtime.js';
import { describeError } from '../../src/core/internal-secrets.js';
import { DatagramSender, MAX_DATAGRAM_BYTES } from '../../src/delivery/datagrams.js';
import {
  BatchingSubscriber,
  DELIVERY_OPTION_NAMES,
  DeliveryError,
  type DeliveryOptions,
} from '../../src/delivery/index.js';
import { type MetricDefinitions, metricsOf } from '../../src/metrics/definitions.js';
import { labelReaders, type Labels } from '../../src/metrics/labels.js';
import { metricLines, packets } from './metrics.js';

export type { MetricDefinition, MetricDefinitions } from '../../src/metrics/definitions.js';

/** The options of `StatsdSubscriber`. */
export interface StatsdOptions extends DeliveryOptions {
  /** `'127.0.0.1'` by default. */
  host?: string | undefined;
  /** 8125 by default. */
  port?: number | undefined;
  /** Goes before every metric's name, with a dot. */
  prefix?: string | undefined;
  /** The fields to send as DogStatsD tags, such as `['level', 'payload.status']`. None by default. */
  tags?: Labels | undefined;
  /** Metrics from the events' fields. With them, the subscriber gets every event, whatever the sampling. */
  metrics?: MetricDefinitions | undefined;
  /** 1,432 by default, which fits one Ethernet frame. */
  maxPacketBytes?: number | undefined;
}

const OWN_OPTIONS = ['host', 'port', 'prefix', 'tags', 'metrics', 'maxPacketBytes'];

function checkRange(value: number, max: number, name: string): void {
  if (Number.isInteger(value) && value >= 1 && value <= max) return;
  throw new TypeError(`The ${name} of StatsdSubscriber must be a whole number from 1 to ${max}.`);
}

/**
 * Counts events by name, and times those with a `durationMs`, over UDP.
 *
 * @example reporter.subscribe(new StatsdSubscriber({ prefix: 'shop', tags: ['level', 'payload.status'] }));
 */
export class StatsdSubscriber extends BatchingSubscriber {
  readonly #sender: DatagramSender;
  #host: SubscriberHost | undefined;

  constructor(options: StatsdOptions = {}) {
    checkOptionNames(options, [...OWN_OPTIONS, ...DELIVERY_OPTION_NAMES], 'StatsdSubscriber');
    const {
      host = '127.0.0.1',
      port = 8125,
      prefix = '',
      tags = [],
      metrics: definitions,
      maxPacketBytes = 1432,
      ...delivery
    } = options;
    if (typeof host !== 'string' || !(/^[\w.-]+$/.test(host) || isIPv6(host))) {
      throw new TypeError('The host of StatsdSubscriber must be a name or an IP address, with no scheme or port.');
    }
    if (typeof prefix !== 'string') throw new TypeError('The prefix of StatsdSubscriber must be a string.');
    checkRange(port, 65_535, 'port');
    checkRange(maxPacketBytes, MAX_DATAGRAM_BYTES, 'maxPacketBytes');
    const dottedPrefix = prefix === '' || prefix.endsWith('.') ? prefix : `${prefix}.`;
    const tagReaders = labelReaders(tags, 'tag', 'StatsdSubscriber');
    const metrics = metricsOf(definitions ?? {}, 'StatsdSubscriber', (message) =>
      this.#host?.onError(coded('METRICS_FAILED', new Error(message))),
    );
    const sender = new DatagramSender(host, port);

    super(async (events: ReportedEvent[], { signal }) => {
      let started = false;
      try {
        const send = await sender.open(signal);
        for (const packet of packets(metricLines(events, dottedPrefix, tagReaders, metrics), maxPacketBytes)) {
          await send(packet);
          started = true;
        }
      } catch (cause) {
        // Once a packet is out, a retry would count its events twice.
        const retry = !started && (cause as NodeJS.ErrnoException).code !== 'EMSGSIZE';
        const failures = events.map((_, index) => ({ index, retry }));
        throw new DeliveryError(`Cannot send to StatsD at ${host}:${port}: ${describeError(cause)}`, {
          failures,
          cause,
        });
      }
    }, delivery);
    this.#sender = sender;
    Object.assign(this, { [COUNTS_EVENTS]: definitions === undefined ? 'sample' : 'all' });
  }

  override attach(host: SubscriberHost): void {
    super.attach(host);
    this.#host = host;
  }

  protected override release(): void {
    this.#sender.close();
  }
}
