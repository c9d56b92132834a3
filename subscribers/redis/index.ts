export { type RedisClient, type RedisStreamOptions, RedisStreamSubscriber } from './subscriber.js';
