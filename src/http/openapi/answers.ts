import { ACT_KINDS } from '../../core/machine/acts';
import { ref, type Schema } from '../validation/schema';

const text: Schema = { type: 'string' };
const integer: Schema = { type: 'integer' };
const flag: Schema = { type: 'boolean' };
const instant: Schema = { type: 'string', format: 'date-time' };
const anything: Schema = { nullable: true };
const orNull = (schema: Schema): Schema => ({ ...schema, nullable: true });
const list = (items: Schema): Schema => ({ type: 'array', items });
const map = (values: Schema): Schema => ({ type: 'object', additionalProperties: values });
const object = (required: Record<string, Schema>, optional: Record<string, Schema> = {}): Schema => ({
  type: 'object',
  required: Object.keys(required),
  properties: { ...required, ...optional },
});
const page = (item: string) => object({ items: list(ref(item)), next: orNull(text) });

const actor = object({ id: text }, { roles: list(text) });
const parent = object({ model: text, id: text });
const lock = object({ by: text, until: instant });
const stats = {
  count: integer,
  meanMs: integer,
  p50Ms: integer,
  p90Ms: integer,
  p99Ms: integer,
  maxMs: integer,
};
const columns = object({ id: orNull(text), state: list(text), at: orNull(text), actor: orNull(text) });
const step = { version: integer, field: text, transition: orNull(text), from: anything, to: anything };
const option = {
  field: text,
  name: orNull(text),
  to: anything,
  allowed: flag,
  blockers: list(ref('Blocker')),
};
const approval = { approvedBy: list(text), skippedApprovals: flag };
const votes = list(object({ field: text, transition: text }));
const marks = {
  back: flag,
  together: flag,
  byName: flag,
  approvals: object({ count: integer, approvedBy: list(text) }),
  label: text,
  meta: map(anything),
};
const flows = list(object({ from: text, to: text, count: integer }));
const counts = { total: integer, counts: map(integer) };
const inParents = { parents: map(integer) };
const model = { model: text, version: integer, definition: map(anything) };

/** The shapes of the answers, for the OpenAPI document. */
export const SCHEMAS = {
  Problem: object(
    { type: text, title: text, status: integer, code: text, detail: text },
    {
      errors: list(object({ path: text, message: text }, { line: integer })),
      blockers: list(ref('Blocker')),
      current: anything,
      allowed: list(text),
      reason: text,
      until: orNull(instant),
      attributes: list(text),
      stage: text,
      purges: integer,
      stranded: map(map(integer)),
      drifted: integer,
      line: integer,
      columns,
      available: list(text),
      sample: list(list(text)),
      suggestion: map(anything),
    },
  ),
  Blocker: object(
    { code: text, message: text },
    { components: list(object({ model: text, id: text, state: anything, blockers: list(ref('Blocker')) })) },
  ),
  Entity: object(
    {
      model: text,
      id: text,
      version: integer,
      state: map(anything),
      since: map(orNull(instant)),
      data: map(anything),
    },
    {
      tenant: text,
      parent,
      lock,
      paused: flag,
      pausedUntil: instant,
      archived: flag,
      erased: flag,
      legalHold: flag,
      uncast: list(text),
      unreadable: list(text),
      approvals: map(map(list(text))),
      timers: list(
        object({ field: text, transition: orNull(text), to: anything, dueAt: instant }, { internal: flag }),
      ),
      actions: list(ref('Action')),
      entered: map(instant),
    },
  ),
  EntityPage: object({ items: list(ref('Entity')), next: orNull(text) }, { total: integer }),
  Result: object(
    {
      changed: flag,
      entity: ref('Entity'),
      changes: list(object(step, { internal: flag, ...approval })),
      position: text,
    },
    {
      outcome: { ...text, enum: ['applied', 'inserted', 'duplicate', 'unchanged'] },
      dryRun: flag,
      notDestroyed: list(text),
    },
  ),
  Results: object({
    results: list(object({ status: integer, body: { oneOf: [ref('Result'), ref('Problem')] } })),
  }),
  Change: object(
    {
      ...step,
      raw: object({ from: anything, to: anything }),
      actor: orNull(actor),
      comment: orNull(text),
      meta: orNull(map(anything)),
      occurredAt: instant,
      recordedAt: instant,
      durationMs: orNull(integer),
      duration: orNull(text),
      definitionVersion: integer,
    },
    {
      via: text,
      forced: flag,
      imported: flag,
      adopted: flag,
      observed: flag,
      violation: flag,
      amended: flag,
      internal: flag,
      skippedCooldown: flag,
      ...approval,
      uncast: list(text),
    },
  ),
  ChangePage: page('Change'),
  EntityChange: { allOf: [object({ model: text, id: text }, { tenant: text }), ref('Change')] },
  EntityChangePage: page('EntityChange'),
  Act: object(
    {
      kind: { ...text, enum: [...ACT_KINDS] },
      model: orNull(text),
      id: orNull(text),
      version: orNull(integer),
      actor: orNull(actor),
      comment: orNull(text),
      recordedAt: instant,
      occurredAt: instant,
    },
    {
      tenant: text,
      via: text,
      meta: map(anything),
      changes: list(
        object(
          { field: text, transition: orNull(text), from: anything, to: anything },
          { internal: flag, violation: flag, ...approval },
        ),
      ),
      votes,
      data: map(object({ from: anything, to: anything })),
      unreadable: list(text),
      amendment: map(anything),
      input: map(anything),
      reconciled: map(anything),
      lock,
      until: instant,
      forced: flag,
      imported: flag,
      adopted: flag,
      observed: flag,
      purged: object({ entities: integer, events: integer }),
      deleted: flag,
      key: object({ id: text, name: text, scopes: list(text) }, { revoked: flag }),
    },
  ),
  ActPage: object({ items: list(ref('Act')), next: orNull(text) }, { total: integer }),
  BulkResult: object(
    {
      changed: integer,
      unchanged: integer,
      refused: integer,
      refusals: list(object({ id: text, code: text, detail: text }, { blockers: list(ref('Blocker')) })),
    },
    { voted: integer, dryRun: flag, replayed: flag, destinations: map(map(integer)), held: integer },
  ),
  Options: object({ items: list(object(option, marks)) }),
  Action: object(option, {
    ...marks,
    needs: list({ ...text, enum: ['comment', 'input'] }),
    input: map(anything),
  }),
  Event: object(
    {
      position: text,
      eventId: text,
      type: text,
      model: text,
      id: text,
      version: integer,
      occurredAt: instant,
      recordedAt: instant,
      hash: text,
      previous: orNull(text),
      definitionVersion: integer,
      changes: list(ref('Change')),
    },
    {
      tenant: text,
      actor,
      via: text,
      comment: text,
      meta: map(anything),
      data: map(anything),
      parent,
      lock,
      votes,
      until: instant,
      input: map(anything),
      forced: flag,
      imported: flag,
      amendment: object(
        { field: text, version: integer, restated: list(map(anything)), state: anything },
        { void: flag, occurredAt: instant, to: anything, undoes: integer },
      ),
      adopted: flag,
      observed: flag,
      reconciled: object({
        take: text,
        fields: list(object({ field: text, column: anything, history: anything })),
      }),
      unreadable: list(text),
      definition: map(anything),
      purged: object({ model: text, entities: integer, events: integer, firstHashes: list(text) }),
    },
  ),
  EventPage: page('Event'),
  Model: object(model),
  ModelPage: page('Model'),
  Publication: object(
    { ...model, changed: flag },
    {
      changes: list(
        object(
          { kind: text, what: text, name: text, entities: integer },
          { field: text, was: text, states: list(text) },
        ),
      ),
      warnings: list(object({ code: text, path: text, message: text, entities: integer }, { line: integer })),
      stranded: map(map(integer)),
      drifted: integer,
      purges: integer,
    },
  ),
  Purged: object({ entities: integer, events: integer }, { dryRun: flag }),
  Counts: object(counts, inParents),
  Timeline: object({ points: list(object({ at: instant, ...counts }, inParents)) }),
  Durations: object(
    {
      states: map(object(stats)),
      transitions: flows,
      waiting: map(object({ ...stats, oldest: object({ id: text, since: instant }) })),
    },
    {
      periods: list(object({ from: instant, states: map(object(stats)), transitions: flows })),
      spent: object(
        { states: map(integer) },
        { periods: list(object({ from: instant, states: map(integer) })) },
      ),
    },
  ),
  TimeInStates: object({ field: text, states: map(integer), totalMs: integer }),
  Paths: object({
    total: integer,
    distinct: integer,
    paths: list(object({ key: text, states: list(anything), count: integer, p50Ms: integer })),
  }),
  Import: object(
    { entities: integer, events: integer, skipped: integer, violations: integer },
    {
      drifted: integer,
      rowsMissing: integer,
      rows: integer,
      columns,
      available: list(text),
      definition: map(anything),
      commonViolations: list(object({ from: orNull(text), to: orNull(text), count: integer })),
      notices: list(text),
    },
  ),
  Effect: object(
    {
      id: text,
      status: text,
      target: text,
      model: text,
      entityId: text,
      version: integer,
      attempts: integer,
      nextAttemptAt: orNull(instant),
      error: orNull(text),
      lastAttempt: orNull(
        object({ at: instant, url: orNull(text), status: orNull(integer), answer: orNull(text) }),
      ),
    },
    { tenant: text },
  ),
  EffectPage: page('Effect'),
  Subscription: object({
    name: text,
    position: orNull(text),
    behind: integer,
    error: orNull(text),
    version: text,
    running: flag,
  }),
  SubscriptionPage: page('Subscription'),
  Anchor: object(
    {
      format: integer,
      events: integer,
      digest: text,
      marks: list(object({ events: integer, digest: text, model: text, id: text, version: integer })),
    },
    { signedAt: instant, keys: list(text), signatures: list(text) },
  ),
  Drift: object({
    drifted: integer,
    items: list(object({ id: text, field: text, column: anything, history: anything })),
  }),
  Reconciled: object({ reconciled: integer }),
  Retried: object({ retried: integer }),
  Caller: object(
    { open: flag, actor: orNull(actor), scopes: list(text), actFor: flag },
    { tenant: text, models: list(text) },
  ),
  Tenant: object({ tenant: text, entities: integer }),
  TenantPage: page('Tenant'),
  Backlog: object({ changes: integer, since: orNull(instant) }),
  Health: object({ status: text }, { backlog: ref('Backlog') }),
};

export type SchemaName = keyof typeof SCHEMAS;
