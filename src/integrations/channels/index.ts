export { trackFetch, type TrackFetchOptions } from './outgoing-fetch.js';
export { type ChannelReport, watchChannel, type WatchChannelOptions } from './watch-channel.js';
