import type { Hono } from 'hono';
import type { ReportedEvent } from '../../core/index.js';
import { RULE_FAILED } from '../../integrations/interceptors/applied-rules.js';
import { listMethods, type MethodName } from '../../integrations/interceptors/methods.js';
import { runningTargets } from '../../integrations/interceptors/running.js';
import { QueryError } from '../../store/api/errors.js';
import type { EventStore, InterceptorRule } from '../../store/api/store.js';
import { ConcurrencyLimit } from '../http/concurrency-limit.js';
import { readForm } from '../http/form-body.js';
import { needsPermission } from '../http/guards.js';
import { HttpError } from '../http/http-error.js';
import type { RequestEnv, RequestContext } from '../http/request-context.js';
import { interceptorsPage, methodLabel } from '../pages/interceptors.js';
import { deleteRulePage, NEW_RULE, type RuleFields, type RuleForm, ruleFormPage } from '../pages/rule-form.js';
import { linkTo } from '../site.js';

const HISTORY = ['added', 'updated', 'deleted'].map((change) => `eventrail.interceptor.${change}`).concat(RULE_FAILED);

const mayChange = needsPermission(
  'mayChangeRules',
  'Changing interceptors is a permission of its own, which you have not been given.',
);

function existing(rule: InterceptorRule | undefined): InterceptorRule {
  if (rule === undefined) throw new HttpError(404, 'There is no such interceptor. It may have been deleted.');
  return rule;
}

function readRuleFields(form: URLSearchParams): RuleFields {
  const text = (name: keyof RuleFields): string => form.get(name)?.trim() ?? '';
  const isTicked = (name: keyof RuleFields): boolean => ['on', 'true'].includes(text(name));
  return {
    target: text('target'),
    method: text('method'),
    // The store refuses any other kind.
    kind: (text('kind') || 'instance') as RuleFields['kind'],
    eventName: text('eventName'),
    captureArguments: isTicked('captureArguments'),
    captureResult: isTicked('captureResult'),
    captureDuration: isTicked('captureDuration'),
    enabled: isTicked('enabled'),
  };
}

function changedFrom(before: RuleFields, fields: RuleFields): Partial<RuleFields> {
  return Object.fromEntries(
    Object.entries(fields).filter(([name, value]) => before[name as keyof RuleFields] !== value),
  );
}

/** Someone may have changed the rule since the form was opened, so only what was edited in it is saved. */
function editsOf(rule: InterceptorRule, fields: RuleFields, was: string | undefined): Partial<RuleFields> {
  const edits = was === undefined ? fields : changedFrom(readRuleFields(new URLSearchParams(was)), fields);
  // The default name follows the method.
  const name = edits.eventName ?? rule.eventName;
  const isDefault = name === '' || name === methodLabel(rule);
  return isDefault ? { ...edits, eventName: methodLabel({ ...rule, ...edits }) } : edits;
}

const knownMethods = (): MethodName[] => [...runningTargets].flatMap(listMethods);

function showForm(c: RequestContext, form: Omit<RuleForm, 'known'>): Response {
  return c.html(ruleFormPage(c.var.site, { ...form, known: knownMethods() }), form.problem === undefined ? 200 : 400);
}

const backToList = (c: RequestContext): Response => c.redirect(linkTo(c.var.site, '/interceptors'), 303);

/** The routes that list and change rules. The store records each change, with the actor of the request. */
export function addInterceptorRoutes(app: Hono<RequestEnv>, store: EventStore): void {
  const { interceptors } = store;
  const ruleOf = async (c: RequestContext): Promise<InterceptorRule> =>
    existing(await interceptors.get(c.req.param('id') ?? ''));

  const oneAtATime = new ConcurrencyLimit(1);

  /** A double click sends the form twice, and must not add two rules. */
  const addOnce = (c: RequestContext, fields: RuleFields): Promise<InterceptorRule> =>
    oneAtATime.run(c.req.raw.signal, async () => {
      const same = (await interceptors.list()).find((rule) => Object.keys(changedFrom(rule, fields)).length === 0);
      return same ?? interceptors.add(fields);
    });

  async function save(c: RequestContext, rule?: InterceptorRule): Promise<Response> {
    const form = await readForm(c);
    const [fields, was] = [readRuleFields(form), form.get('was') ?? undefined];
    try {
      if (rule === undefined) await addOnce(c, { ...fields, eventName: fields.eventName || methodLabel(fields) });
      else existing(await interceptors.update(rule.id, editsOf(rule, fields, was)));
    } catch (error) {
      if (!(error instanceof QueryError)) throw error;
      return showForm(c, { rule, fields, was, problem: error.message });
    }
    return backToList(c);
  }

  app.get('/interceptors', async (c) => {
    const { signal } = c.req.raw;
    const rules = await interceptors.list();
    const newest = store.events.source('interceptor').newestFirst();
    const { events: history } = await newest.named(HISTORY).page({ limit: 100, signal });
    const lastCalls = new Map<string, ReportedEvent | undefined>();
    for (const { id, eventName, target, method, createdAt } of rules) {
      lastCalls.set(id, await newest.named(eventName).where({ target, method }).since(createdAt).first({ signal }));
    }
    return c.html(
      interceptorsPage(c.var.site, {
        rules,
        history,
        lastCalls,
        known: knownMethods(),
        mayChange: await c.var.mayChangeRules(),
      }),
    );
  });

  app.use('/interceptors/*', mayChange);
  app.get('/interceptors/new', (c) => showForm(c, { fields: NEW_RULE }));
  app.post('/interceptors', (c) => save(c));
  app.get('/interceptors/:id', async (c) => {
    const rule = await ruleOf(c);
    const was = new URLSearchParams(
      Object.keys(NEW_RULE).map((name): [string, string] => [name, String(rule[name as keyof RuleFields])]),
    );
    return showForm(c, { rule, fields: rule, was: was.toString() });
  });
  app.post('/interceptors/:id', async (c) => save(c, await ruleOf(c)));
  for (const action of ['enable', 'disable']) {
    app.post(`/interceptors/:id/${action}`, async (c) => {
      existing(await interceptors.update(c.req.param('id') ?? '', { enabled: action === 'enable' }));
      return backToList(c);
    });
  }
  app.get('/interceptors/:id/delete', async (c) => c.html(deleteRulePage(c.var.site, await ruleOf(c))));
  app.post('/interceptors/:id/delete', async (c) => {
    await interceptors.delete(c.req.param('id'));
    return backToList(c);
  });
}
