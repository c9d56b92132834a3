// The compiler suggests nothing for a mistyped argument. These types make its error name the event that was meant.

type WithoutCommonStart<A, B> = A extends `${infer First}${infer RestOfA}`
  ? B extends `${First}${infer RestOfB}`
    ? WithoutCommonStart<RestOfA, RestOfB>
    : [A, B]
  : [A, B];

type WithoutFirst<Text> = Text extends `${string}${infer Rest}` ? Rest : never;

type Endings<Text> = Text | WithoutFirst<Text> | WithoutFirst<WithoutFirst<Text>>;

/** The names that differ from `Typed` in one place, by up to two letters. */
type Alike<Typed, Known> = Known extends unknown
  ? WithoutCommonStart<Typed, Known> extends [infer A, infer B]
    ? [Endings<A> & Endings<B>] extends [never]
      ? never
      : Known
    : never
  : never;

type OrElse<First, Second> = [First] extends [never] ? Second : First;

type Relatives<Typed, Known> = Typed extends `${infer Prefix}.${string}`
  ? Extract<Known, `${Prefix}.${string}`>
  : never;

/** For an unknown name: those that are spelt almost like it, or else those with its prefix, or else all. */
export type Suggested<Typed, Known> = string extends Typed
  ? never
  : Typed extends Known
    ? never
    : OrElse<Alike<Typed, Known>, OrElse<Relatives<Typed, Known>, Known>>;
