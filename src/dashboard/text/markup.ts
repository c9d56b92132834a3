import { html as escapingTemplate } from 'hono/html';
import type { HtmlEscapedString } from 'hono/utils/html';

export type Html = HtmlEscapedString;

export type Content = Html | string | number | false | undefined | readonly Content[];

/** Hono's escaping template. With no promise among its values it gives none, which these types make certain. */
export const html = escapingTemplate as (strings: TemplateStringsArray, ...values: Content[]) => Html;
