import { Reporter } from 'eventrail';

/** A reporter of its own, with the events that it delivered and the errors that reached `onError`. */
export function recordingReporter(options = {}) {
  const events = [];
  const errors = [];
  const reporter: any = new Reporter({ onError: (error) => errors.push(error), ...options });
  reporter.subscribe({ emit: (event) => void events.push(event) });
  return { reporter, events, errors, names: () => events.map(({ name }) => name) };
}
