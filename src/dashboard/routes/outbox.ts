import type { Hono } from 'hono';
import type { DashboardOptions } from '../options.js';
import { readForm } from '../http/form-body.js';
import { needsPermission } from '../http/guards.js';
import { paramsOf, type RequestEnv } from '../http/request-context.js';
import { deadLettersPage, outboxPage } from '../pages/outbox.js';
import { linkTo } from '../site.js';

const PAGE_SIZE = 50;

export function addOutboxRoutes(app: Hono<RequestEnv>, { store, actor }: DashboardOptions<never>): void {
  app.use(
    '/outbox/*',
    needsPermission('mayUseOutbox', 'The outbox is behind a permission of its own, which you have not been given.'),
  );
  app.get('/outbox', async (c) => c.html(outboxPage(c.var.site, await store.outbox.status())));
  app.get('/outbox/failed', async (c) => {
    const [name, after] = [paramsOf(c).get('of') ?? '', paramsOf(c).get('after') ?? undefined];
    const letters = await store.outbox.failed(name, { limit: PAGE_SIZE + 1, after });
    const next = letters.length > PAGE_SIZE ? letters[PAGE_SIZE - 1]?.cursor : undefined;
    return c.html(deadLettersPage(c.var.site, name, letters.slice(0, PAGE_SIZE), next));
  });
  for (const action of ['retry', 'discard'] as const) {
    app.post(`/outbox/${action}`, async (c) => {
      const form = await readForm(c);
      const [name, ids] = [form.get('of') ?? '', form.getAll('id')];
      const by = { actor: await actor?.(c.req.raw, c.env.nodeRequest as never) };
      if (action === 'discard') await store.outbox.discard(name, ids, by);
      else await store.outbox.retry(name, ids.length > 0 ? ids : undefined, by);
      return c.redirect(linkTo(c.var.site, '/outbox/failed', { of: name }), 303);
    });
  }
}
