// The little that eventrail uses of NestJS, so that a build needs none installed. test/stacks/ runs the real one.
declare module '@nestjs/core' {
  export const HttpAdapterHost: unknown;
}

declare module '@nestjs/core/exceptions/exceptions-handler.js' {
  export const ExceptionsHandler: { prototype: { next?: unknown } } | undefined;
}
