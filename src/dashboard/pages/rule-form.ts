import type { MethodName } from '../../integrations/interceptors/methods.js';
import type { InterceptorRule } from '../../store/api/store.js';
import { layout } from '../parts/layout.js';
import { linkTo, type Site } from '../site.js';
import { type Content, type Html, html } from '../text/markup.js';
import { methodLabel, ruleLink } from './interceptors.js';

/** The values in the rule form, valid or not. */
export type RuleFields = Omit<InterceptorRule, 'id' | 'createdAt' | 'updatedAt'>;

export const NEW_RULE: RuleFields = {
  target: '',
  method: '',
  kind: 'instance',
  eventName: '',
  captureArguments: false,
  captureResult: false,
  captureDuration: true,
  enabled: true,
};

export interface RuleForm {
  /** The rule that is being edited. */
  readonly rule?: InterceptorRule | undefined;
  readonly fields: RuleFields;
  /** The fields as the form first showed them, so that saving changes only what was edited. */
  readonly was?: string | undefined;
  /** The methods that this process can intercept, offered as suggestions. */
  readonly known: readonly MethodName[];
  readonly problem?: string | undefined;
}

function sheet(site: Site, title: string, action: string, body: Content, submit: Html): Html {
  const form = html`<form class="card sheet" method="post" action="${action}" autocomplete="off">
    <header><h1>${title}</h1></header>
    <div class="form">${body}</div>
    <footer><a class="button push" href="${linkTo(site, '/interceptors')}">Cancel</a>${submit}</footer>
  </form>`;
  return layout(site, { title, section: 'Interceptors' }, form);
}

export function ruleFormPage(site: Site, { rule, fields, was, known, problem }: RuleForm): Html {
  const text = (name: 'target' | 'method' | 'eventName', label: string, help: Content, extra: Html): Html =>
    html`<div class="${name === 'eventName' && 'whole'}">
      <label class="label" for="rule-${name}">${label}</label>
      <div class="field">
        <input
          id="rule-${name}"
          name="${name}"
          value="${fields[name]}"
          aria-describedby="help-${name}"
          spellcheck="false"
          autocapitalize="off"
          ${extra}
        />
      </div>
      <small id="help-${name}">${help}</small>
    </div>`;
  const choice = (input: Html, label: string, help: string): Html =>
    html`<label class="choice">
      ${input}
      <span>${label}<small>${help}</small></span>
    </label>`;
  const kind = (value: RuleFields['kind']): Html =>
    html`<input type="radio" name="kind" value="${value}" ${fields.kind === value && 'checked'} />`;
  const box = (name: keyof RuleFields): Html =>
    html`<input type="checkbox" name="${name}" ${fields[name] === true && 'checked'} />`;
  const targets = [...new Set(known.map(({ target }) => target))];

  const body = html`${problem && html`<p class="banner whole" role="alert">${problem}</p>`}
    ${was && html`<input type="hidden" name="was" value="${was}" />`}
    ${text('target', 'Target', 'Its name among the application’s targets.', html`list="targets" required autofocus`)}
    ${text('method', 'Method', 'Its own or an inherited one.', html`list="methods" required`)}
    <fieldset class="whole">
      <legend>Kind</legend>
      ${choice(kind('instance'), 'Instance', 'Called on the objects of a class, or on a target that is an object.')}
      ${choice(kind('static'), 'Static', 'Called on the class itself.')}
    </fieldset>
    ${text('eventName', 'Event name', 'Left empty, it is Target.method.', html`placeholder="payment.charged"`)}
    <fieldset class="whole">
      <legend>Capture</legend>
      ${choice(box('captureDuration'), 'Duration', 'Events inside the call become its children.')}
      ${choice(box('captureArguments'), 'Arguments', 'Secrets are filtered by key, so one passed as a bare value is stored as it is.')}
      ${choice(box('captureResult'), 'Result', 'So is one that is returned as a bare value.')}
    </fieldset>
    <fieldset class="whole">
      <legend>State</legend>
      ${choice(box('enabled'), 'Switched on', 'Switching off restores the method.')}
    </fieldset>
    <datalist id="targets">${targets.map((target) => html`<option value="${target}"></option>`)}</datalist>
    <datalist id="methods"></datalist>
    <datalist id="known-methods">
      ${known.map((name) => html`<option value="${name.method}" data-target="${name.target}" label="${name.kind}"></option>`)}
    </datalist>`;
  const action = rule ? ruleLink(site, rule) : linkTo(site, '/interceptors');
  return sheet(
    site,
    rule ? 'Edit an interceptor' : 'Add an interceptor',
    action,
    body,
    html`<button class="button primary">Save</button>`,
  );
}

export function deleteRulePage(site: Site, rule: InterceptorRule): Html {
  const body = html`<p class="whole">
    Calls of <code>${methodLabel(rule)}</code> will no longer be reported as <code>${rule.eventName}</code>. The events
    that are stored will stay.
  </p>`;
  return sheet(
    site,
    'Delete this interceptor?',
    ruleLink(site, rule, '/delete'),
    body,
    html`<button class="button danger">Delete</button>`,
  );
}
