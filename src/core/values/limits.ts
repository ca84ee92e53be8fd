/** Every bound on what users send. A refusal names the one that was passed. */
export const LIMITS = {
  bodyBytes: 4 * 1024 * 1024,
  importBytes: 1024 * 1024 * 1024,
  importRowLength: 8 * 1024 * 1024,
  importYamlLength: 128 * 1024,
  importColumns: 16_384,
  dataBytes: 256 * 1024,
  eventBytes: 900 * 1024,
  jsonDepth: 32,
  nameLength: 200,
  tenantBytes: 128,
  /** The names of a model, a field and a state together. With an id they must fit an index entry of PostgreSQL's. */
  indexedBytes: 1700,
  commentLength: 10_000,
  definitionBytes: 512 * 1024,
  fields: 50,
  indexes: 20,
  states: 1000,
  transitions: 5000,
  /** The states that all the different `from: "*"` of a definition stand for, together. */
  wildcardStates: 5_000_000,
  /** Each amendment goes through all the changes of its field. */
  amendedChanges: 20_000,
  calendars: 50,
  closedDays: 1000,
  hoursInADay: 12,
  /** In the list of one `after`. */
  delays: 100,
  yamlAliases: 100,
  expressionLength: 4000,
  expressionMs: 250,
  batchCommands: 1000,
  atomicBytes: 32 * 1024 * 1024,
  /** The events of one transaction, which a subscriber is given together. */
  transactionBytes: 32 * 1024 * 1024,
  queuedCommands: 10_000,
  liveReaders: 500,
  pageSize: 1000,
  scanMs: 60_000,
  effectChain: 25,
  automaticSteps: 100,
  clockSkewMs: 5 * 60_000,
} as const;
