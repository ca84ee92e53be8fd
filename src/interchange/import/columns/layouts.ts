/** The names that a column goes by, in any spelling. The first that the file has is taken. */
type Names = readonly string[];

/** How one system writes its history: the flags that its files would otherwise need. */
export interface SystemLayout {
  name: string;
  id: Names;
  /** One that ends in `.*` is a map of changed attributes, among which the state is looked for. */
  state: string;
  /** Where the state is in rows that have none there. */
  otherwise?: Names;
  /** Rows with no state are changes of something else. */
  skipEmpty?: true;
  /** The kinds of row that can change the state. */
  only?: { column: string; values: Names };
  at: Names;
  actor: Names;
  order?: Names;
  /** Further columns that a file must have, where the others could be anybody's. */
  signs?: Names;
  /** The column that says which attribute a row changes, and what the state is called there. */
  attribute?: { column: Names; state?: string };
  /** The column that says which kind of thing a row is about. */
  kind?: Names;
  /** The creation is not among the changes. An entity starts in the `old` value of its first, or in its present state. */
  opening?: { at: Names; old: string; state: Names; actor: Names };
  /** The number of changes that there are, beside the list that may hold only some. */
  total?: { count: string; list: string; advice: string };
}

const jiraUser = (path: string) => [`${path}.name`, `${path}.accountId`, `${path}.displayName`];

/** With `sysparm_display_value=all`, each value is an object, and `suffix` leads to the stored one. */
const serviceNow = (suffix: string): SystemLayout => {
  const named = (...names: string[]) => names.map((name) => name + suffix);
  return {
    name: "ServiceNow's sys_audit",
    id: named('documentkey'),
    state: `newvalue${suffix}`,
    at: named('sys_created_on', 'Created'),
    actor: named('user', 'sys_created_by', 'Created by'),
    attribute: { column: named('fieldname') },
    order: named('record_checkpoint'),
    kind: named('tablename'),
  };
};

/** The entries of Jira's changelogs, without their issues. `entry` is the path that leads to them. */
const jiraChangelogs = (entry: string): SystemLayout => ({
  name: 'Jira changelogs',
  id: ['issueKey', 'key', 'issueId'],
  state: `${entry}items.toString`,
  at: [`${entry}created`],
  actor: jiraUser(`${entry}author`),
  order: [`${entry}id`],
  attribute: { column: [`${entry}items.field`, `${entry}items.fieldId`], state: 'status' },
});

/** `action` is the path that leads to the actions: a board has them in a list, and the API gives them bare. */
const trello = (action: string): SystemLayout => ({
  name: 'Trello actions',
  id: [`${action}data.card.id`],
  state: `${action}data.listAfter.name`,
  otherwise: [`${action}data.list.name`],
  skipEmpty: true,
  only: {
    column: `${action}type`,
    values: [
      'createCard',
      'updateCard',
      'copyCard',
      'emailCard',
      'moveCardToBoard',
      'convertToCardFromCheckItem',
    ],
  },
  at: [`${action}date`],
  actor: [`${action}memberCreator.username`, `${action}idMemberCreator`],
});

const hubSpot = ([id, state]: readonly [string, string]): SystemLayout => ({
  name: 'HubSpot property history',
  id: [id],
  state: 'value',
  at: ['timestamp'],
  actor: ['updated_by_user_id'],
  attribute: { column: ['name'], state },
  signs: ['source'],
});

/** The first that fits a file is taken. */
export const LAYOUTS: readonly SystemLayout[] = [
  {
    name: 'Jira issues with their changelog',
    id: ['key', 'id'],
    state: 'changelog.histories.items.toString',
    at: ['changelog.histories.created'],
    actor: jiraUser('changelog.histories.author'),
    order: ['changelog.histories.id'],
    attribute: { column: ['changelog.histories.items.field'], state: 'status' },
    opening: {
      at: ['fields.created'],
      old: 'changelog.histories.items.fromString',
      state: ['fields.status.name'],
      actor: jiraUser('fields.creator'),
    },
    total: {
      count: 'changelog.total',
      list: 'changelog.histories',
      advice:
        'Jira cuts long changelogs short in a search. Put the full list from /issue/KEY/changelog in their place.',
    },
  },
  ...['changeHistories.', 'values.', 'histories.', 'changelog.', ''].map(jiraChangelogs),
  {
    name: 'Bugzilla history',
    id: ['id'],
    state: 'history.changes.added',
    at: ['history.when'],
    actor: ['history.who'],
    attribute: { column: ['history.changes.field_name'] },
    opening: {
      at: ['creation_time'],
      old: 'history.changes.removed',
      state: ['status'],
      actor: ['creator'],
    },
  },
  {
    name: 'Redmine issues with their journals',
    id: ['id'],
    state: 'journals.details.new_value',
    at: ['journals.created_on'],
    actor: ['journals.user.id'],
    order: ['journals.id'],
    attribute: { column: ['journals.details.name'], state: 'status_id' },
    opening: {
      at: ['created_on'],
      old: 'journals.details.old_value',
      state: ['status.id'],
      actor: ['author.id'],
    },
  },
  {
    name: 'Salesforce field history',
    id: ['ParentId', 'CaseId', 'OpportunityId', 'LeadId', 'OrderId', 'ContractId', 'AccountId', 'ContactId'],
    state: 'NewValue',
    at: ['CreatedDate'],
    actor: ['CreatedById', 'CreatedBy.Name'],
    attribute: { column: ['Field'] },
  },
  {
    name: 'Salesforce opportunity history',
    id: ['OpportunityId'],
    state: 'StageName',
    at: ['CreatedDate'],
    actor: ['CreatedById', 'CreatedBy.Name'],
  },
  ...['', '.value'].map(serviceNow),
  {
    name: 'ServiceNow incidents, with a row for each update',
    id: ['number'],
    state: 'incident_state',
    at: ['sys_updated_at', 'sys_updated_on'],
    actor: ['sys_updated_by'],
  },
  ...['actions.', ''].map(trello),
  hubSpot(['deal_id', 'dealstage']),
  hubSpot(['ticket_id', 'hs_pipeline_stage']),
  {
    name: 'Zendesk ticket audits',
    id: ['ticket_id'],
    state: 'events.value',
    at: ['created_at'],
    actor: ['author_id'],
    order: ['id'],
    attribute: { column: ['events.field_name'], state: 'status' },
  },
  {
    name: 'Azure DevOps work item updates',
    id: ['workItemId'],
    state: 'fields.System.State.newValue',
    skipEmpty: true,
    // `revisedDate` is when the revision was replaced by the next.
    at: ['fields.System.ChangedDate.newValue'],
    actor: ['revisedBy.uniqueName', 'revisedBy.id'],
    order: ['rev'],
  },
  {
    name: 'PaperTrail versions',
    id: ['item_id'],
    state: 'object_changes.*',
    at: ['created_at'],
    actor: ['whodunnit'],
    order: ['id'],
    kind: ['item_type'],
  },
  {
    name: 'Laravel audits',
    id: ['auditable_id'],
    state: 'new_values.*',
    at: ['created_at'],
    actor: ['user_id'],
    order: ['id'],
    kind: ['auditable_type'],
  },
];

/** Files of those systems that hold no history which could be read. */
export const WITHOUT_HISTORY: readonly { signs: Names; cause: string }[] = [
  {
    signs: ['item_id', 'whodunnit', 'event', 'object'],
    cause:
      'These are PaperTrail versions with no object_changes column. Their "object" is the record before each change, so no row says which state it led to. Export object_changes too.',
  },
  {
    signs: ['key', 'fields.status.name'],
    cause: 'These are Jira issues with only their present status. Fetch them with expand=changelog.',
  },
  {
    signs: ['created', 'items.field', 'items.toString'],
    cause:
      'These are entries of a Jira changelog, and they do not name their issue. Add its "key" to each, or fetch the issues with expand=changelog.',
  },
];
