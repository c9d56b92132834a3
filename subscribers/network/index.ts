export type { TlsOptions } from './address.js';
export type { EncodingFunction } from './encodings/custom.js';
export { type HttpOptions, HttpSubscriber } from './http-subscriber.js';
export { isPublicAddress } from './public-address.js';
export { type SocketOptions, SocketSubscriber } from './socket-subscriber.js';
export { type SyslogOptions, SyslogSubscriber } from './syslog-subscriber.js';
