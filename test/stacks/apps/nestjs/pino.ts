// An application that keeps nestjs-pino, with `asLogger()` in pino's place. It makes one request to itself, and ends.
import 'reflect-metadata';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { asLogger } from 'eventrail/logger';
import { setup } from 'eventrail/setup';
import { Logger, LoggerModule, PinoLogger } from 'nestjs-pino';

@Controller()
class Orders {
  constructor(private readonly logger: PinoLogger) {
    logger.setContext('Orders');
  }

  @Get('orders')
  list(): string {
    this.logger.assign({ userId: 7 });
    this.logger.info({ email: 'ann@example.com' }, 'listed %d orders', 2);
    this.logger.error(new Error('no stock'));
    return 'ok';
  }
}

const pinoHttp = { logger: asLogger(), redact: ['email'], customProps: () => ({ app: 'shop' }) };

@Module({ imports: [LoggerModule.forRoot({ pinoHttp, assignResponse: true })], controllers: [Orders] })
class Shop {}

async function main(): Promise<void> {
  setup();
  const app = await NestFactory.create(Shop, { bufferLogs: true });
  app.useLogger(app.get(Logger));
  await app.listen(0, '127.0.0.1');
  await (await fetch(`${await app.getUrl()}/orders`, { headers: { cookie: 'sid=CANARY' } })).text();
  await app.close();
}

void main();
