const METHODS = ['next', 'return', 'throw'] as const;

type Method = (typeof METHODS)[number];
type Step = IteratorResult<unknown> | Promise<IteratorResult<unknown>>;

/** A generator object, synchronous or not. Its body runs in the flow of whoever asks for the next value. */
export type AnyGenerator = Record<Method, (value?: unknown) => Step>;

/** Also true of the result of `wrapGenerator`. */
export function isGenerator(value: unknown): value is AnyGenerator {
  if (typeof value !== 'object' || value === null) return false;
  try {
    const tag = (value as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag];
    return tag === 'AsyncGenerator' || tag === 'Generator';
  } catch {
    // A Proxy that refuses unknown properties.
    return false;
  }
}

/**
 * Returns a generator that passes each step of `generator` through `around`. The original is not changed, because other
 * flows may share it.
 */
export function wrapGenerator(
  generator: AnyGenerator,
  around: (resume: () => Step, method: Method) => Step,
): AnyGenerator {
  const wrapper = Object.create(generator) as AnyGenerator;
  for (const method of METHODS) {
    const value = (given?: unknown): Step => around(() => generator[method](given), method);
    Object.defineProperty(wrapper, method, { value, writable: true, configurable: true });
  }
  return wrapper;
}

/** Only one of `finished`, `abandoned` and `failed` is called, and only once. */
export interface GeneratorWatcher {
  /** Called whenever the generator yields. */
  paused(): void;
  finished(): void;
  /** The consumer stopped early, as `break` does, or else the generator was garbage collected before it ended. */
  abandoned(collected: boolean): void;
  /** Called before the error reaches the consumer. */
  failed(error: unknown): void;
}

// The registry holds the watcher, which must therefore not refer to the generator that is returned.
let unfinished: FinalizationRegistry<GeneratorWatcher> | undefined;
const onCollected = (watcher: GeneratorWatcher): void => watcher.abandoned(true);

/** Returns a generator that tells `watcher` how its iteration ends. */
export function watchGenerator(generator: AnyGenerator, watcher: GeneratorWatcher): AnyGenerator {
  let stopping = false;
  const registry = (unfinished ??= new FinalizationRegistry(onCollected));
  // These two refer to `watched`, so it is not collected while a step is running.
  const stepped = (step: IteratorResult<unknown>): IteratorResult<unknown> => {
    if (step.done !== true) watcher.paused();
    else if (!registry.unregister(watched)) return step;
    else if (stopping) watcher.abandoned(false);
    else watcher.finished();
    return step;
  };
  const failed = (error: unknown): never => {
    if (registry.unregister(watched)) watcher.failed(error);
    throw error;
  };
  const watched = wrapGenerator(generator, (resume, method) => {
    stopping ||= method === 'return';
    let step: Step;
    try {
      step = resume();
    } catch (error) {
      return failed(error);
    }
    return 'then' in step ? step.then(stepped, failed) : stepped(step);
  });
  registry.register(watched, watcher, watched);
  return watched;
}
