import { requestEvents } from 'eventrail/http';
import { setup } from 'eventrail/setup';
import express from 'express';
import { signIn, viewOrder } from './shop.js';

setup({ service: 'shop' });

const app = express();
if (!process.env.UNWRAPPED) app.use(requestEvents());
app.use((request, _response, next) => {
  signIn(request.get('x-user'));
  next();
});
app.get('/orders/:id', async (request, response) => {
  await viewOrder(request.params.id);
  response.send('ok');
});
app.get('/reset/:token', (_request, response) => response.send('ok'));
app.get('/boom', () => {
  throw new Error('boom');
});
app.listen(Number(process.env.PORT), '127.0.0.1');
