export { asLogger } from './as-logger.js';
export { captureConsole, type CaptureConsoleOptions } from './console.js';
export type { ChildLoggerOptions, Logger, LoggerMembers, LoggerOptions, PinoLogger } from './logger-api.js';
