// nestjs.check.ts runs the module and the logger in real applications.
import { Reporter } from 'eventrail';
import { EventrailLogger } from 'eventrail/nestjs';
import { expect, test } from 'vitest';

test('an error line that no subscriber would get goes to onError, without its secrets', () => {
  const errors = [];
  const reporter = new Reporter({ onError: (error) => errors.push(error.message) });
  const logger = new EventrailLogger({ reporter });
  logger.log('Starting');
  logger.error(new Error('Cannot reach postgresql://shop:CANARY@db/shop'), 'ExceptionHandler');
  expect(errors).toEqual([expect.stringMatching(/forRoot.*Cannot reach postgresql:\/\/\[FILTERED\]@db/)]);

  reporter.subscribe({ emit() {} });
  logger.error('Heard');
  expect(errors).toHaveLength(1);
});
