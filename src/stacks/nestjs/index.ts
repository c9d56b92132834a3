export { EventrailLogger, type EventrailLoggerOptions } from './logger.js';
export { EventrailModule, type EventrailModuleOptions } from './module.js';
