import { logs } from '@opentelemetry/api';
import { InMemoryLogRecordExporter, LoggerProvider, SimpleLogRecordProcessor } from '@opentelemetry/sdk-logs';
import { reporter } from 'eventrail';
import { OtelSubscriber } from 'eventrail/otel';

const exporter = new InMemoryLogRecordExporter();
logs.setGlobalLoggerProvider(new LoggerProvider({ processors: [new SimpleLogRecordProcessor({ exporter })] }));

reporter.subscribe(new OtelSubscriber());
reporter.notify('order.placed');
await reporter.flush();
console.log(
  exporter
    .getFinishedLogRecords()
    .map(({ eventName }) => eventName)
    .join(),
);
