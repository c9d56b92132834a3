// These calls ignored an unknown option in a released version, so they tell `onError` and do not throw.
import { errorContext, reporter } from 'eventrail';
import { DeliveryError } from 'eventrail/delivery';
import { LogSubscriber } from 'eventrail/log';
import { asLogger } from 'eventrail/logger';
import { OtelSubscriber } from 'eventrail/otel';
import { expect, test } from 'vitest';
import { freshStore } from '../support/databases.js';

const typo: any = { tiemout: 1 };
const withStore = (call) => async () => call((await freshStore()).store);

test.each([
  ['errorContext()', () => errorContext(new Error('No'), typo)],
  ['DeliveryError', () => new DeliveryError('No', typo)],
  ["a logger's child()", () => asLogger().child({}, typo)],
  ['LogSubscriber.flush()', () => new LogSubscriber().flush(typo)],
  ['LogSubscriber.close()', () => new LogSubscriber().close(typo)],
  ['OtelSubscriber.flush()', () => new OtelSubscriber().flush(typo)],
  ['migrate()', withStore((store) => store.migrate(typo))],
])('%s names an unknown option once', async (place, call) => {
  const errors = [];
  reporter.configure({ raiseOnError: true, onError: ({ message }) => errors.push(message) });
  await call();
  await call();
  expect(errors).toEqual([expect.stringContaining(`Unknown option "tiemout" in ${place}`)]);
});
