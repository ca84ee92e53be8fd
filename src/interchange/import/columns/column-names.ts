export const NEEDED = ['id', 'state', 'at'] as const;
export const ROLES = [...NEEDED, 'actor'] as const;
export type Role = (typeof ROLES)[number];

/** A name without its spelling: `Case ID`, `caseId` and `case_id` are all `case_id`. */
export function wordsOf(name: string): string {
  const words = name
    .normalize('NFKC')
    .replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2')
    .toLowerCase()
    .match(/[\p{L}\p{N}]+/gu);
  return words?.join('_') ?? name.trim();
}

/** Matches whole names, with or without the breaks between their words. */
const anyOf = (...names: string[]) => new RegExp(`^(${names.join('|').replaceAll('_', '_?')})$`, 'u');

const OWNER = '(model|auditable|subject|item|transitionable|stateful|trackable|loggable)';
const RECORD = '(object|entity|record|row|resource|target|aggregate)';
const THING =
  '(order|ticket|issue|incident|task|request|application|invoice|payment|shipment|article|document|job|claim|record|entity|trace)';

/** What a column's name can show of it. */
export const NAMES = {
  newState: anyOf('(to|new|next|target)_(state|status|stage)', '(state|status)_(to|new|after)'),
  /** The new value of whichever attribute a row is about. */
  newValue: anyOf('(new|to|after)(_(value|val|string|text))?', 'value(_(new|after|to))?|added'),
  oldValue: /(^|_)(from|old|prev(ious)?|prior|source|before|removed|was)(_|$)|^(old|from)(val|string|stat)/,
  /** Which attribute a row is about. Beside a column of new values, `attribute` says the same. */
  field: anyOf('field(_name)?', 'state_field'),
  attribute: anyOf('(changed_)?(field|attribute|property|column)(_(name|id|key|changed))?'),
  /** The entity and its kind, in a history table that serves many kinds. */
  ownerId: anyOf(`(${OWNER}|object)_(id|pk)`),
  sharedId: anyOf(`(${OWNER}|${RECORD})_(id|pk|key)`),
  ownerType: anyOf(`(${OWNER}|${RECORD})_(type|kind|class)`, 'content_type(_id)?', 'table|model|entity'),
  table: anyOf('table_name', 'entity_type'),
  tenant: /^(case_)?tenant(_id|_name)?$/,
  /** One of several values in a row, each with a time of its own. */
  numbered: /(^|_)(value|status|state|stage)_?\d+$/,
  key: /(^|_)(id|key|pk|uuid|number|no|nr|ref|reference)$/,
  zone: /(^|_)(time_?zone(_name|_id)?|tz|(utc|tz)_offset)$/,
  person: /(^|_)(user|author|actor|creator|assignee|reporter|owner|member|customer|by)_(created|updated)/,
  bareKey: /^(id|key|number|entity_id)$/,
  prose: /(^|_)(name|title|subject|description|comment|notes?|email)$/,
  /** Times that are not the moment at which an entity reached a state. */
  notAStage:
    /(^|_)(updated?|changed|modified|modstamp|due|estimated?|expected|planned|promised|scheduled|deadline|limit|expir\w*|birth\w*|synced|loaded|exported|viewed)(_|$)/,
  /** What an entity belongs to or is described by. Its keys repeat in any table. */
  party:
    /(^|_)(customer|client|user|account|owner|product|store|shop|tenant|company|org|organi[sz]ation|project|assignee|reporter|creator|team|group|seller|vendor|category|status|state|type|priority|repo|repository|milestone|label|session|batch|currency|country|region|amount|price|total|quantity|count|sort)(_|$)/,
};

/** The names that are taken without asking, best first. The last for an id or a time holds only if there is no other. */
export const KNOWN: Record<Role, RegExp[]> = {
  id: [
    anyOf('case_concept_name'),
    anyOf('case_id', 'issue_key'),
    anyOf('id', 'key', 'number', 'case', `${THING}(_(id|key|no|nr|number))?`),
  ],
  state: [anyOf('concept_name'), NAMES.newState, anyOf('state|status|activity|to', '(aasm|workflow)_state')],
  at: [
    anyOf('time_timestamp'),
    anyOf(
      '(occurred|changed|transitioned|entered)(_(at|on))?|(status|state)_changed_at|complete_(timestamp|time)',
      '(history|change|event|transition|status|state)_(date|time|date_time|timestamp)',
    ),
    anyOf('time_stamp', 'at'),
    anyOf('ts|time|date|date_time|when', '(sys_)?(created|updated|modified|inserted)(_(at|on|date))?'),
  ],
  actor: [
    anyOf(
      'org_resource|actor(_(id|name))?|history_user(_id)?|whodunnit',
      '(changed|performed|transitioned|sys_updated)_by(_id)?|(causer|responsible)_id',
    ),
    anyOf('(user|author)(_(id|name))?|((updated_|modified_)?by|agent)(_id)?|resource|who|operator|performer'),
    anyOf('(sys_)?created_by(_id)?'),
    anyOf('(actor|user|author)_(login|display_name)', 'last_modified_by(_id)?', 'edited_by'),
  ],
};

/** Further names, which only find the header and make a suggestion. */
const LIKELY: Record<Role, RegExp[]> = {
  id: [NAMES.ownerId, NAMES.key],
  state: [
    /^(?!(from|old|prev|previous|prior|source|case)_).*_(state|status)(_id)?$|^(state|status)_(name|code|label|id)$/,
    anyOf('new_value', 'to_string', 'activity_name', 'target', 'stage', 'step', 'phase'),
    anyOf('event(_name)?', 'action'),
  ],
  at: [/(^|_)(timestamp|datetime|time|date|at|on)(_|$)/],
  actor: [],
};

/** How well a name suits a role: the lower the better, and Infinity if not at all. The model's key and the field come first. */
export function rankFor(role: Role, name: string, into?: { model: string; field?: string }): number {
  if (role === 'id' && into && /^(.*)_(id|key|number|no)$/.exec(name)?.[1] === wordsOf(into.model)) return -1;
  if (role === 'state' && into?.field && name === wordsOf(into.field)) return -1;
  if (role === 'id' && rankFor('actor', name) < Infinity) return Infinity;
  const rank = [...KNOWN[role], ...LIKELY[role]].findIndex((usual) => usual.test(name));
  return rank < 0 ? Infinity : rank;
}

/** The attributes that usually hold the state, best first, as an audit trail names them. */
const STATE_ATTRIBUTES = [
  anyOf('status'),
  anyOf('state'),
  anyOf('stage(_name)?', '(aasm|workflow|current)_(state|status)', 'bug_status'),
  anyOf('(status|state|stage)_(c|id|code|changed?|updated?)', '(changed?|updated?)_(status|state)'),
  /(_state|status|stage)(_c|_id)?$/,
];

/** Of the attributes of an audit trail, those that are most likely the state. */
export function stateAttributesAmong(names: readonly string[]): string[] {
  const ranks = STATE_ATTRIBUTES.map((rank) => names.filter((name) => rank.test(wordsOf(name))));
  return ranks.find((rank) => rank.length > 0) ?? [];
}

/** A name without the word that says whether it is the old value or the new. */
export function stemOf(name: string): string {
  return name
    .replace(/^(new|old|to|from)(?=val|string|stat)/, '')
    .split('_')
    .filter((word) => !/^(to|new|next|target|after|added)$/.test(word) && !NAMES.oldValue.test(word))
    .join('');
}
