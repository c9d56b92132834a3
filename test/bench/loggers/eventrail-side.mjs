import { reporter } from 'eventrail';
import { LogSubscriber } from 'eventrail/log';

export function eventrailSide(file, { format = 'json', ...options } = {}) {
  reporter.configure(options);
  reporter.subscribe(new LogSubscriber({ format, destination: file }));
  return {
    inRequest: (context, fn) => reporter.withContext(context, fn),
    log: (payload) => reporter.notify('order.placed', payload),
    debug: (lazy) => reporter.debug('order.placed', lazy),
    finish: () => reporter.close(),
  };
}
