export { asLogger, type Logger, type LoggerOptions } from './as-logger.js';
export { captureConsole, type CaptureConsoleOptions } from './console.js';
