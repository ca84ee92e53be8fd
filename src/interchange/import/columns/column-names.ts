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

/** Columns that hold the state which a row of a transitions table led to. */
export const NEW_STATE = anyOf(
  '(to|new|next|target)_(state|status|stage)',
  '(state|status)_(to|new|after)',
  'to_string',
);
/** Columns that point at the entity from a history table that serves many kinds of them. */
export const POLYMORPHIC_ID = anyOf(
  '(model|auditable|subject|item|object|transitionable|stateful|trackable|loggable)_(id|pk)',
);
/** The columns beside them that say which kind. */
export const POLYMORPHIC_TYPE = anyOf(
  '(model|auditable|subject|item|transitionable|stateful|trackable|loggable)_type',
  'content_type(_id)?',
);
export const FIELD = anyOf('field(_name)?', 'state_field');
/** Beside a column of new values, these say the same. */
export const ATTRIBUTE = anyOf('(changed_)?(field|attribute|property|column)(_(name|id|key|changed))?');
/** Columns that hold the new value of whichever attribute a row is about. */
export const NEW_VALUE = anyOf(
  '(new|to|after)_(value|val|string|text)',
  'value(_(new|after|to))?',
  'added',
  'new',
  'to',
  'after',
);
/** Columns that hold what was there before. */
export const OLD_VALUE =
  /(^|_)(from|old|prev|previous|prior|source|before|removed|was)(_|$)|^(old|from)(val|string|stat)/;
/** Columns that name something. */
export const KEY = /(^|_)(id|key|pk|uuid|number|no|nr|ref|reference)$/;
/** Keys of what an entity belongs to or is described by. They repeat in any table. */
export const PARTY =
  /(^|_)(customer|client|user|account|owner|product|store|shop|tenant|company|org|organi[sz]ation|project|assignee|reporter|creator|team|group|seller|vendor|category|status|state|type|priority|repo|repository|milestone|label|session|batch|currency|country|region|amount|price|total|quantity|count)(_|$)/;
/** Keys of the things that usually have a status. */
const THING_ID = anyOf(
  '(order|ticket|issue|incident|task|request|application|invoice|payment|shipment|article|document|job|claim|record|entity|trace)(_(id|key|no|nr|number))?',
);

/** Times that are those of a change. */
export const TIME_OF_CHANGE = anyOf(
  'time_timestamp',
  '(occurred|changed|transitioned|entered)(_(at|on))?',
  '(history|change|event|transition|status|state)_(date|time|date_time|timestamp)',
  '(status|state)_changed_at',
  'complete_(timestamp|time)',
);

/** The names that are taken without asking, in ranks. The last for the id holds only if the file has no other key. */
export const KNOWN = {
  id: [
    anyOf('case_concept_name'),
    anyOf('case_id', 'issue_key'),
    anyOf('id', 'key', 'number', 'case', THING_ID.source),
  ],
  state: [
    anyOf('concept_name'),
    NEW_STATE,
    anyOf('state', 'status', 'activity', 'to', '(aasm|workflow)_state'),
  ],
  at: [anyOf('time_timestamp'), TIME_OF_CHANGE, anyOf('time_stamp', 'at')],
};

const ACTORS = [
  anyOf(
    'org_resource',
    'actor([._](id|name))?',
    '(changed|performed|transitioned|sys_updated)_by(_id)?',
    'history_user(_id)?',
    'whodunnit',
    '(causer|responsible)_id',
  ),
  anyOf(
    'resource',
    'user(_(id|name))?',
    'by(_id)?',
    'who',
    'author(_(id|name))?',
    '(updated|modified)_by(_id)?',
    'operator',
    'agent(_id)?',
    'performer',
  ),
  anyOf('(sys_)?created_by(_id)?'),
  anyOf('(actor|user|author)_(login|display_name)', 'last_modified_by(_id)?', 'edited_by'),
];

/** For each role, the usual names in ranks. They find the header, and make a suggestion. */
const USUAL: Record<Role, RegExp[]> = {
  id: [
    anyOf('case_concept_name'),
    anyOf('case(_id)?', 'entity_id'),
    POLYMORPHIC_ID,
    anyOf('issue_key'),
    new RegExp(`${THING_ID.source}|^(id|number|key|document_?key)$`, 'u'),
    /(_(id|key|number|no|ref)|^uuid|^ref|^reference)$/,
  ],
  state: [
    anyOf('concept_name'),
    NEW_STATE,
    anyOf('state', 'status', 'activity(_name)?', 'to', '(aasm|workflow)_state'),
    /^(?!(from|old|prev|previous|prior|source|case)_).*_(state|status)$|^(state|status)_(name|code|label|id)$/,
    anyOf('new_value', 'target', 'stage', 'step', 'phase'),
    anyOf('event(_name)?', 'action'),
  ],
  at: [
    anyOf('time_timestamp'),
    TIME_OF_CHANGE,
    anyOf('sys_updated_(at|on)'),
    anyOf('time_stamp', 'ts', 'time', 'date', 'date_time', 'at', 'when'),
    anyOf('(sys_)?(created|updated|modified|inserted)(_(at|on|date))?', 'end_(timestamp|time)'),
    /(^|_)(timestamp|datetime|time|date|at)(_|$)/,
  ],
  actor: ACTORS,
};

/** The attributes that usually hold the state, in ranks, as an audit trail names them. */
const STATE_ATTRIBUTES = [
  anyOf('status'),
  anyOf('state'),
  anyOf('stage(_name)?', '(aasm|workflow|current)_(state|status)', 'bug_status'),
  anyOf('(status|state|stage)_(c|id|code|changed?|updated?)', '(changed?|updated?)_(status|state)'),
  /_(status|state|stage)(_c|_id)?$/,
];

/** The columns that could have a role, in ranks. `preferred` names come before all others. */
export function ranksFor(
  role: Role,
  names: readonly string[],
  preferred: readonly string[] = [],
): number[][] {
  const ranks: number[][] = [[], ...USUAL[role].map(() => [])];
  names.forEach((name, column) => {
    const isOther = role === 'id' && (isUsualFor('actor', name) || name === 'sort_key');
    const rank = isOther ? -1 : USUAL[role].findIndex((usual) => usual.test(name));
    if (preferred.includes(name)) ranks[0]?.push(column);
    else if (rank >= 0) ranks[rank + 1]?.push(column);
  });
  return ranks;
}

/** The columns of the best rank that has any. */
export function candidatesFor(role: Role, names: readonly string[], preferred?: readonly string[]): number[] {
  return ranksFor(role, names, preferred).find((rank) => rank.length > 0) ?? [];
}

/** Whether a name is one of the usual ones of a role, within so many of its best ranks. */
export function isUsualFor(role: Role, name: string, ranks = Infinity): boolean {
  return USUAL[role].some((usual, rank) => rank < ranks && usual.test(name));
}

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
    .filter((word) => !/^(to|new|next|target|after|added)$/.test(word) && !OLD_VALUE.test(word))
    .join('');
}
