import { html as escapingTemplate } from 'hono/html';
import type { HtmlEscapedString } from 'hono/utils/html';

export type Html = HtmlEscapedString;

export type Content = Html | string | number | false | undefined | readonly Content[];

/** Hono's escaping template. It only returns a promise if given one, and these types rule that out. */
export const html = escapingTemplate as (strings: TemplateStringsArray, ...values: Content[]) => Html;
