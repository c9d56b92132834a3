import { createServer } from 'node:http';
import { httpServerHandler } from 'cloudflare:node';
import { env } from 'cloudflare:workers';
import { HttpSubscriber } from 'eventrail/network';
import { setup } from 'eventrail/setup';
import { handlers } from './handlers.js';
import { signIn, viewOrder } from './shop.js';

const reporter = setup({ service: 'shop' });
reporter.subscribe(new HttpSubscriber({ url: 'http://receiver.test/events', gzip: true }));
reporter.notify('worker.loaded');

const server = createServer((request, response) => {
  signIn(request.headers['x-user']);
  void viewOrder(request.url.split('/')[2]).then(() => response.end('ok'));
});

export default env.HANDLER === 'node:http' ? httpServerHandler(server) : { fetch: handlers[env.HANDLER] };
