import { expect } from 'vitest';
import { recordingReporter } from '../support/recording.ts';
import { S } from './samples.ts';

export async function thrownBy(fn) {
  try {
    await fn();
  } catch (error) {
    return error;
  }
  throw new Error('It did not fail.');
}

/** Checks that the error holds the secret, and that its copy does not but has each of `kept`. Returns the copy. */
export function expectHidden(error, kept: string[], secret = S) {
  const { reporter } = recordingReporter();
  const unfiltered = recordingReporter({ filterSecrets: false }).reporter.error('e', error);
  expect(JSON.stringify(unfiltered)).toContain(secret);
  const { payload } = reporter.error('e', { error, wrapped: new Error(`Failed: ${error.message}`, { cause: error }) });
  expect(JSON.stringify(payload)).not.toContain(secret);
  for (const part of kept) expect(JSON.stringify(payload.error)).toContain(part);
  return payload.error;
}

/** The same for an error's message and stack, when they are reported as plain text. */
export function expectHiddenInText({ message, stack }, secret = S) {
  const event = recordingReporter().reporter.error('e', { reason: message, stack }, { message });
  expect(JSON.stringify(event)).not.toContain(secret);
}
