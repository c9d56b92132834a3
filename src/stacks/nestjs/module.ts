import { Reporter } from '../../core/internal.js';
import { requestEvents as fastifyEvents } from '../../integrations/fastify/index.js';
import { type OnRequest, onRequestHook } from '../../integrations/fastify/on-request.js';
import { requestEvents as expressEvents } from '../../integrations/http/index.js';
import { flushQuietly, type StackOptions, type StartedStack, startStack } from '../start.js';
import { watchExceptions } from './exceptions.js';

/**
 * The options of `setup` and of `requestEvents`, for `forRoot`. The functions among the options get the request and the
 * response of Express, or the request and reply of Fastify.
 */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- which platform it is shows only at run time
export type EventrailModuleOptions<Req = any, Res = any> = StackOptions<[request: Req, response: Res]>;

/** A structural type, which Nest accepts as a `DynamicModule`. */
export interface EventrailDynamicModule {
  module: new () => object;
  global: boolean;
  providers: never[];
  exports: never[];
}

interface Adapter {
  getType(): string;
  getInstance(): unknown;
  setOnRequestHook?(hook: OnRequest): void;
  readonly onRequestHook?: OnRequest;
}

interface AdapterHost {
  readonly httpAdapter?: Adapter | null;
}

async function loadAdapterHostToken(): Promise<unknown> {
  try {
    return (await import('@nestjs/core')).HttpAdapterHost;
  } catch (cause) {
    throw new Error('Cannot use eventrail/nestjs: @nestjs/core did not load. Run: npm install @nestjs/core', { cause });
  }
}

function watchFastify(adapter: Adapter, { options, settings }: StartedStack<never>): void {
  fastifyEvents(options as never)(adapter.getInstance() as never, {}, () => undefined);
  // Nest has already added the hooks that run its middleware, which may answer. Only this one comes before them.
  const [open, earlier] = [onRequestHook(settings), adapter.onRequestHook?.bind(adapter)];
  adapter.setOnRequestHook?.((request, reply, next) => {
    open(request, reply, earlier === undefined ? next : () => earlier(request, reply, next));
  });
}

/** Returns whether there is an HTTP server to watch. */
function watchRequests({ httpAdapter }: AdapterHost, stack: StartedStack<never>): boolean {
  if (!httpAdapter) return false;
  if (httpAdapter.getType() === 'fastify') watchFastify(httpAdapter, stack);
  else (httpAdapter.getInstance() as { use(middleware: unknown): void }).use(expressEvents(stack.options as never));
  return true;
}

/** The module to import into a Nest application's root module, with `forRoot`. */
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
    const [token] = await Promise.all([loadAdapterHostToken(), watchExceptions(stack.settings.handle), stack.ready]);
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
      watchLater = watchRequests(host, stack) ? undefined : () => watchRequests(host, stack);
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
