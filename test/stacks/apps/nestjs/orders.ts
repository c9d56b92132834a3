import {
  type ArgumentsHost,
  Catch,
  Controller,
  ForbiddenException,
  Get,
  Injectable,
  Logger,
  type MiddlewareConsumer,
  Module,
  Param,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { Reporter } from 'eventrail';

@Catch()
class Teapot {
  constructor(private readonly host: HttpAdapterHost) {}

  catch(_error: unknown, context: ArgumentsHost) {
    this.host.httpAdapter.reply(context.switchToHttp().getResponse(), 'filtered', 418);
  }
}

@Injectable()
class Closed {
  canActivate(): boolean {
    throw new ForbiddenException('closed');
  }
}

@Injectable()
class SignIn {
  constructor(private readonly reporter: Reporter) {}

  use(request: { headers: Record<string, string> }, _response: unknown, next: () => void) {
    if (request.headers['x-deny']) throw new ForbiddenException('denied');
    const id = request.headers['x-user'];
    if (id) {
      this.reporter.setContext({ userId: id });
      this.reporter.setActor({ type: 'User', id });
    }
    next();
  }
}

@Controller()
class Orders {
  private readonly logger = new Logger('Orders');

  constructor(private readonly reporter: Reporter) {}

  @Get('orders/:id')
  async show(@Param('id') id: string) {
    await new Promise((resolve) => setTimeout(resolve, Number(id) % 7));
    this.reporter.notify('order.viewed', { id });
    return 'ok';
  }

  @Get('reset/:token')
  reset() {
    return 'ok';
  }

  @Get('boom')
  boom() {
    throw new Error('boom');
  }

  @Get('guarded')
  @UseGuards(Closed)
  @UseFilters(Teapot)
  guarded() {}

  @Get('log')
  log() {
    this.logger.log('100% of an instance');
    Logger.warn('static', 'Static');
    this.logger.error('with a stack', new Error('cause').stack);
    this.logger.log({ orderId: 7, password: 'CANARY' });
  }
}

@Module({ controllers: [Orders] })
export class OrdersModule {
  configure(consumer: MiddlewareConsumer) {
    consumer.apply(SignIn).forRoutes(Orders);
  }
}
