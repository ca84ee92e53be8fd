import { ROLES } from './column-names';

/** What a column can be for. Flags name the roles, the tenant, the order and the comment; a layout names any. */
export const PARTS = [
  ...ROLES,
  ...(['tenant', 'order', 'comment', 'old'] as const),
  // Which attribute a row changes, which kind of thing it is about, and which type of row it is.
  ...(['attribute', 'kind', 'type'] as const),
  // Where the state is in rows that have none, and a column that tells a system's files from anybody's.
  ...(['otherwise', 'sign'] as const),
  // A creation that is not among the changes. An entity starts in the old value of its first, or in its present state.
  ...(['createdAt', 'creator', 'present'] as const),
  // The number of changes that there are, and which of them a record's list holds.
  ...(['total', 'start', 'count'] as const),
] as const;
export type Part = (typeof PARTS)[number];

/**
 * How one system writes its history, at the top of a file or within any list. Of the names between bars, the first that
 * the file has is taken, in any spelling. `../` leaves the list, and `#length` is its length. A state that ends in `.*` is a
 * map of changed attributes.
 */
export interface Layout extends Partial<Record<Part, string>> {
  /** What the state is called among the attributes. */
  field?: string;
  /** Rows with no state are changes of something else. */
  skipEmpty?: true;
  /** The attribute whose changes give an entity another id. */
  key?: string;
  /** The types of row in which `otherwise` is a change of state. In others it only describes. */
  types?: RegExp;
  /** How the system lists changes, where equal times have nothing else to order them. */
  direction?: 'newest first';
}

/** Jira writes changes in one way, whatever list they are in. */
const jiraChanges = (list = ''): Layout => ({
  state: `${list}items.toString`,
  old: `${list}items.fromString`,
  at: `${list}created`,
  actor: `${list}author.name|${list}author.accountId|${list}author.displayName`,
  order: `${list}id`,
  attribute: `${list}items.field|${list}items.fieldId`,
  count: `${list}#length`,
  field: 'status',
  key: 'Key',
});

/** The first that fits a file is taken. */
export const LAYOUTS: Record<string, Layout> = {
  'Jira issues with their changelog': {
    id: 'key|id',
    ...jiraChanges('changelog.histories.'),
    createdAt: 'fields.created',
    creator: 'fields.creator.name|fields.creator.accountId|fields.creator.displayName',
    present: 'fields.status.name',
    total: 'changelog.total',
  },
  'Jira changelogs': {
    id: 'issueKey|key|issueId|../issueKey|../key|../issueId',
    ...jiraChanges(),
    total: '../total',
    start: '../startAt',
  },
  'Bugzilla history': {
    id: 'id',
    state: 'history.changes.added',
    old: 'history.changes.removed',
    at: 'history.when',
    actor: 'history.who',
    attribute: 'history.changes.field_name',
    createdAt: 'creation_time',
    creator: 'creator',
    present: 'status',
  },
  'Redmine issues with their journals': {
    id: 'id',
    state: 'journals.details.new_value',
    old: 'journals.details.old_value',
    at: 'journals.created_on',
    actor: 'journals.user.id',
    order: 'journals.id',
    attribute: 'journals.details.name',
    field: 'status_id',
    createdAt: 'created_on',
    creator: 'author.id',
    present: 'status.id',
  },
  'Salesforce field history': {
    id: 'ParentId|CaseId|OpportunityId|LeadId|OrderId|ContractId|AccountId|ContactId',
    state: 'NewValue',
    at: 'CreatedDate',
    actor: 'CreatedById|CreatedBy.Name',
    attribute: 'Field',
  },
  'Salesforce opportunity history': {
    id: 'OpportunityId',
    state: 'StageName',
    at: 'CreatedDate',
    actor: 'CreatedById|CreatedBy.Name',
  },
  // With `sysparm_display_value=all`, each value is an object, and `.value` is the stored one.
  "ServiceNow's sys_audit": {
    id: 'documentkey|documentkey.value',
    state: 'newvalue|newvalue.value',
    at: 'sys_created_on|sys_created_on.value|Created',
    actor: 'user|user.value|sys_created_by|sys_created_by.value|Created by',
    order: 'record_checkpoint|record_checkpoint.value',
    attribute: 'fieldname|fieldname.value',
    kind: 'tablename|tablename.value',
  },
  'ServiceNow incidents, with a row for each update': {
    id: 'number',
    state: 'incident_state',
    at: 'sys_updated_at|sys_updated_on',
    actor: 'sys_updated_by',
  },
  'Trello actions': {
    id: 'data.card.id',
    state: 'data.listAfter.name|data.list.name',
    otherwise: 'data.list.name',
    skipEmpty: true,
    at: 'date',
    actor: 'memberCreator.username|idMemberCreator',
    type: 'type',
    types: /^((create|copy|email)Card|moveCardToBoard|convertToCardFromCheckItem)$/,
    direction: 'newest first',
  },
  'HubSpot property history': {
    id: 'deal_id|ticket_id',
    state: 'value',
    at: 'timestamp',
    actor: 'updated_by_user_id',
    attribute: 'name',
    field: 'dealstage|hs_pipeline_stage',
    sign: 'source',
  },
  'HubSpot records with their history': {
    id: 'id',
    state: 'propertiesWithHistory.dealstage.value|propertiesWithHistory.hs_pipeline_stage.value',
    at: 'propertiesWithHistory.dealstage.timestamp|propertiesWithHistory.hs_pipeline_stage.timestamp',
    actor:
      'propertiesWithHistory.dealstage.updatedByUserId|propertiesWithHistory.hs_pipeline_stage.updatedByUserId',
    direction: 'newest first',
  },
  'Zendesk ticket audits': {
    id: 'ticket_id',
    state: 'events.value',
    at: 'created_at',
    actor: 'author_id',
    order: 'id',
    attribute: 'events.field_name',
    field: 'status',
  },
  'Azure DevOps work item updates': {
    id: 'workItemId',
    state: 'fields.System.State.newValue',
    skipEmpty: true,
    // `revisedDate` is when the revision was replaced by the next.
    at: 'fields.System.ChangedDate.newValue',
    actor: 'revisedBy.uniqueName|revisedBy.id',
    order: 'rev',
  },
  'PaperTrail versions': {
    id: 'item_id',
    state: 'object_changes.*',
    at: 'created_at',
    actor: 'whodunnit',
    order: 'id',
    kind: 'item_type',
  },
  'Laravel audits': {
    id: 'auditable_id',
    state: 'new_values.*',
    at: 'created_at',
    actor: 'user_id',
    order: 'id',
    kind: 'auditable_type',
  },
};

/** Files of those systems that hold no history which could be read, by the columns that show it. */
export const WITHOUT_HISTORY = {
  'item_id whodunnit event object':
    'These are PaperTrail versions with no object_changes column. Their "object" is the record before each change, so no row says which state it led to. Export object_changes too.',
  'key fields.status.name':
    'These are Jira issues with only their present status. Fetch them with expand=changelog.',
  'created items.field items.toString':
    'These are entries of a Jira changelog, and they do not name their issue. Add its "key" to each, or fetch the issues with expand=changelog.',
};
