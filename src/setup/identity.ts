import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';

export interface IdentityOptions {
  /** By default `SERVICE_NAME`, `OTEL_SERVICE_NAME`, or the name in the nearest package.json. */
  service?: string | undefined;
  /** By default `APP_ENV`, `NODE_ENV`, or `'development'`. */
  environment?: string | undefined;
  /** By default `RELEASE`, `GIT_SHA`, `RELEASE_VERSION`, `RELEASE_COMMIT`, Heroku's variables, or the version in the nearest package.json. */
  release?: string | undefined;
}

const RELEASE_VARIABLES =
  'RELEASE GIT_SHA RELEASE_VERSION RELEASE_COMMIT HEROKU_RELEASE_VERSION HEROKU_BUILD_COMMIT HEROKU_SLUG_COMMIT'.split(
    ' ',
  );

function nearestPackage(folder: string): { name?: unknown; version?: unknown } {
  try {
    return Object(JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8').replace(/^\uFEFF/, ''))) as object;
  } catch {
    return dirname(folder) === folder ? {} : nearestPackage(dirname(folder));
  }
}

function firstText(...values: unknown[]): string | undefined {
  return values.find((value): value is string => typeof value === 'string' && value.trim() !== '')?.trim();
}

/** The context fields that identify this process. Values in the reporter's `context` override detected ones. */
export function identityOf(
  { service, environment, release }: IdentityOptions,
  context: object = {},
): Record<string, unknown> {
  for (const [name, value] of Object.entries({ service, environment, release })) {
    if (typeof (value ?? '') !== 'string') throw new TypeError(`The option "${name}" must be a string.`);
  }
  const { env } = process;
  const known = context as Record<string, unknown>;
  const { name, version } = nearestPackage(process.cwd());
  return {
    service: firstText(service, known.service, env.SERVICE_NAME, env.OTEL_SERVICE_NAME, name),
    environment: firstText(environment, known.environment, env.APP_ENV, env.NODE_ENV, 'development'),
    release: firstText(release, known.release, ...RELEASE_VARIABLES.map((variable) => env[variable]), version),
    host: known.host ?? hostname(),
    pid: process.pid,
  };
}
