import { createServer } from 'node:http';
import websocket from '@fastify/websocket';
import { requestEvents as fastifyEvents } from 'eventrail/fastify';
import { requestEvents } from 'eventrail/http';
import { setup } from 'eventrail/setup';
import express from 'express';
import expressWs from 'express-ws';
import Fastify from 'fastify';
import { Server } from 'socket.io';
import { signIn } from './shop.js';

const reporter = setup({ service: 'shop' });
const port = Number(process.env.PORT);

function chat(socket, request) {
  signIn(request.headers['x-user']);
  socket.on(
    'message',
    reporter.bindUnit(async (data) => {
      const id = String(data);
      if (Number(id) % 3) reporter.setContext({ messageId: id });
      await new Promise((resolve) => setTimeout(resolve, Number(id) % 7));
      reporter.notify('message.handled', { id });
    }),
  );
}

if (process.env.LIBRARY === '@fastify/websocket') {
  const app = Fastify();
  await app.register(fastifyEvents());
  await app.register(websocket);
  app.get('/chat/:token', { websocket: true }, chat);
  await app.listen({ port, host: '127.0.0.1' });
} else if (process.env.LIBRARY === 'express-ws') {
  const { app } = expressWs(express());
  app.use(requestEvents());
  app.ws('/chat/:token', chat);
  app.listen(port, '127.0.0.1');
} else {
  const server = createServer((_request, response) => response.end());
  new Server(server).engine.use(requestEvents());
  server.listen(port, '127.0.0.1');
}
