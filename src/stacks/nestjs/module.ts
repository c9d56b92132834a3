import { Reporter } from '../../core/reporter.js';
import { requestEvents as fastifyEvents } from '../../integrations/fastify/index.js';
import { requestEvents as expressEvents } from '../../integrations/http/index.js';
import type { RequestOptions } from '../../integrations/requests/options.js';
import { flushQuietly, type StackOptions, startStack } from '../start.js';
import { watchExceptions } from './exceptions.js';

/** The functions among the options get the request and the response of Express, or the request and reply of Fastify. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- which platform it is shows only at run time
export type EventrailModuleOptions<Req = any, Res = any> = StackOptions<[request: Req, response: Res]>;

/** A structural type, which Nest accepts as a `DynamicModule`. */
export interface EventrailDynamicModule {
  module: new () => object;
  global: boolean;
  providers: never[];
  exports: never[];
}

interface AdapterHost {
  readonly httpAdapter?: { getType(): string; getInstance(): unknown } | null;
}

async function loadAdapterHostToken(): Promise<unknown> {
  try {
    return (await import('@nestjs/core')).HttpAdapterHost;
  } catch (cause) {
    throw new Error('Cannot use eventrail/nestjs: @nestjs/core did not load. Run: npm install @nestjs/core', { cause });
  }
}

/** Returns whether there is an HTTP server to watch. */
function watchRequests({ httpAdapter }: AdapterHost, options: RequestOptions<never>): boolean {
  if (!httpAdapter) return false;
  const app = httpAdapter.getInstance();
  // Called directly: a plugin's hooks would be added after those that run Nest's middleware.
  if (httpAdapter.getType() === 'fastify') fastifyEvents(options as never)(app as never, {}, () => undefined);
  else (app as { use(middleware: unknown): void }).use(expressEvents(options as never));
  return true;
}

// eslint-disable-next-line @typescript-eslint/no-extraneous-class -- the form that Nest gives its modules
export class EventrailModule {
  /**
   * Sets the reporter up, reports one event for each request, provides `Reporter` to every module, and flushes when the
   * application closes.
   *
   * @example @Module({ imports: [EventrailModule.forRoot({ service: 'shop' })] })
   */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- as above
  static async forRoot<Req = any, Res = any>(
    options: EventrailModuleOptions<Req, Res> = {},
  ): Promise<EventrailDynamicModule> {
    const stack = startStack(options as StackOptions<never>, 'EventrailModule.forRoot()');
    const { reporter } = stack;
    const [token] = await Promise.all([
      loadAdapterHostToken(),
      watchExceptions(stack.settings.handle.engine),
      stack.ready,
    ]);
    let watchLater: (() => void) | undefined;

    class EventrailRootModule {
      configure(): void {
        watchLater?.();
      }

      onApplicationShutdown(): Promise<void> {
        return flushQuietly(reporter);
      }
    }

    // Providers are created before the application adds any middleware, so ours runs first. Only a testing module has
    // no server yet.
    const useFactory = (host: AdapterHost): Reporter => {
      watchLater = watchRequests(host, stack.options) ? undefined : () => watchRequests(host, stack.options);
      return reporter;
    };
    const providers = [{ provide: Reporter, inject: [token], useFactory }];
    return {
      module: EventrailRootModule,
      global: true,
      providers: providers as never[],
      exports: [Reporter] as never[],
    };
  }
}
