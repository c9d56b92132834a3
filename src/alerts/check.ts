// One check of one rule: what fires, what resolves, and the state that follows.
import type { JsonObject, ReportedEvent } from '../core/index.js';
import { type Draft, draftOwnRecord, type ReporterHandle } from '../core/internal.js';
import { cutText } from '../core/internal-runtime.js';
import { errorIn } from '../core/internal-secrets.js';
import { textOf } from '../filters/compare.js';
import { parseTerms } from '../filters/terms.js';
import { inUtc } from '../formats/text/zone.js';
import type { EventQuery } from '../store/api/query.js';
import { matchingTerms } from '../store/events/query/query.js';
import type { RuleState, StoredAlert } from '../store/features/alerts/table.js';
import { readCondition, type Reading } from './conditions.js';
import type { CheckedRule } from './rules.js';

export interface CheckSettings {
  readonly events: EventQuery;
  readonly handle: ReporterHandle;
  readonly dashboardUrl: string | undefined;
  readonly intervalMs: number;
}

export interface Outcome {
  readonly state: RuleState;
  readonly drafts: Draft[];
  /** The number of alerts that had no room to fire. */
  readonly waiting: number;
}

/** For each rule. It bounds the state, and the flood when every tenant fails at once. */
export const MAX_FIRING = 100;

const isoTime = (ms: number): string => new Date(ms).toISOString();

export function draftAlert(
  handle: ReporterHandle,
  verb: 'fired' | 'resolved',
  summary: string,
  payload: JsonObject,
): Draft {
  const draft = draftOwnRecord(handle, `eventrail.alert.${verb}`, payload, {
    level: verb === 'fired' ? 'warn' : 'info',
    actor: null,
  });
  // Not as an option, which would fill in any braces. Its parts come from stored events, and are filtered already.
  Object.assign(draft.event, { message: `${verb === 'fired' ? 'Firing' : 'Resolved'}: ${summary}` });
  return draft;
}

function exampleOf(event: ReportedEvent): JsonObject & { text: string } {
  const { id, name, message } = event;
  const error = errorIn(event);
  return { id, name, text: cutText(error ? `${error.name}: ${error.message}` : (message ?? name), 200) };
}

function titleOf({ name, kind }: CheckedRule, group: JsonObject): string {
  const values = Object.entries(group).flatMap(([field, value]) =>
    field === 'fingerprint' && kind === 'newErrors' ? [] : `${field}=${textOf(value)}`,
  );
  return `${name}${values.length > 0 ? ` (${values.join(', ')})` : ''}`;
}

function summaryOf(rule: CheckedRule, { group, figure }: Reading, example: string | undefined): string {
  const { kind, given } = rule;
  const { measure = '', above = Infinity, below = '', within = '', silentFor = '' } = given;
  const limit = Number(figure) > above ? `above ${above}` : `below ${below}`;
  const what = {
    count: `${String(figure)} ${figure === 1 ? 'event' : 'events'} within ${within}`,
    measure: `${measure} is ${String(figure)} within ${within}, ${limit}`,
    silence: `no event for ${silentFor}`,
    newErrors: 'a new error',
  }[kind];
  const latest = kind === 'silence' || example === undefined ? '' : `. The latest: ${example}`;
  return `${titleOf(rule, group)}: ${what}${latest}`;
}

function payloadOf(
  { name, given }: CheckedRule,
  alert: StoredAlert,
  figure: number | null,
  dashboardUrl: string | undefined,
): JsonObject {
  const { group, filter, since, firedAt } = alert;
  const link =
    dashboardUrl &&
    `${dashboardUrl}/?${new URLSearchParams({ ...(filter && { filter }), since: isoTime(since) }).toString()}`;
  return {
    rule: name,
    group,
    figure,
    condition: JSON.parse(JSON.stringify(given)) as JsonObject,
    firedAt: isoTime(firedAt),
    ...(link && { link }),
  };
}

export async function checkRule(
  rule: CheckedRule,
  before: RuleState | undefined,
  settings: CheckSettings,
  signal: AbortSignal,
): Promise<Outcome> {
  const { handle, dashboardUrl, intervalMs } = settings;
  const [events, now] = [matchingTerms(settings.events, rule.terms), Date.now()];
  const { groups, seen } = await readCondition({ rule, events, before, now, signal });
  const firing: Record<string, StoredAlert> = {};
  const drafts: Draft[] = [];

  for (const [key, alert] of Object.entries(before?.firing ?? {})) {
    const { holds = false, figure = rule.kind === 'count' ? 0 : null } = groups.get(key) ?? {};
    const clearSince = holds ? undefined : (alert.clearSince ?? now);
    if (clearSince === undefined || now - clearSince < rule.resolveAfterMs) firing[key] = { ...alert, clearSince };
    else {
      const payload = { ...payloadOf(rule, alert, figure, dashboardUrl), firedFor: alert.summary };
      drafts.push(draftAlert(handle, 'resolved', titleOf(rule, alert.group), payload));
    }
  }

  const due = [...groups].filter(([key, { holds }]) => holds && before?.firing[key] === undefined);
  const waiting = new Set(due.splice(Math.max(0, MAX_FIRING - Object.keys(firing).length)).map(([key]) => key));
  for (const [key, reading] of due) {
    const { group, filter, since, figure } = reading;
    const latest = await matchingTerms(events, parseTerms(filter, inUtc)).since(since).newestFirst().first({ signal });
    const example = latest && exampleOf(latest);
    const alert = (firing[key] = {
      group,
      filter,
      since,
      firedAt: now,
      summary: summaryOf(rule, reading, example?.text),
    });
    drafts.push(
      draftAlert(handle, 'fired', alert.summary, {
        ...payloadOf(rule, alert, figure, dashboardUrl),
        ...(example && { example }),
      }),
    );
  }

  const { definition } = rule;
  const startedAt = before?.startedAt ?? now;
  const state = {
    definition,
    startedAt,
    checkedAt: now,
    intervalMs,
    firing,
    seen: seen?.filter((key) => !waiting.has(key)),
  };
  return { state, drafts, waiting: waiting.size };
}
