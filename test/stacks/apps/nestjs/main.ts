import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { EventrailLogger, EventrailModule } from 'eventrail/nestjs';
import { OrdersModule } from './orders.js';

const { DATABASE, PLATFORM, PORT } = process.env;
// The long delay leaves every event queued when a signal comes.
const database = DATABASE ? { url: DATABASE, batchDelayMs: 60_000 } : undefined;

@Module({ imports: [EventrailModule.forRoot({ service: 'shop', database }), OrdersModule] })
class AppModule {}

async function main() {
  const adapter = PLATFORM === 'fastify' ? new FastifyAdapter() : new ExpressAdapter();
  const options = { logger: new EventrailLogger() };
  const app =
    PLATFORM === 'testing'
      ? (await Test.createTestingModule({ imports: [AppModule] }).compile()).createNestApplication(adapter, options)
      : await NestFactory.create(AppModule, adapter, options);
  app.enableCors();
  await app.enableShutdownHooks().listen(Number(PORT), '127.0.0.1');
}

void main();
