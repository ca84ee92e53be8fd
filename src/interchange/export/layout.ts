/** What Statebook's own CSV and XES look like. The exports write it, and the import knows them by it. */

/** The columns that the CSV has had in every release, and that the import knows it by. */
const FIRST_CSV_COLUMNS = [
  'model',
  'id',
  'field',
  'state',
  'occurred_at',
  'actor',
  'previous_state',
  'transition',
  'comment',
  'duration_ms',
  'violation',
  'version',
  'recorded_at',
] as const;

export const CSV_COLUMNS = [...FIRST_CSV_COLUMNS, 'forced', 'meta'] as const;

export const XES_KEYS = { model: 'statebookModel', field: 'statebookField' } as const;

/** Between a net's places, and between the columns of a state that has several. */
export const JOINT = ' / ';

/** Stands for a field that has no state. No state may have this name. */
export const NO_STATE = 'null';

type Typed = { type: { name: string } };

/** An empty cell is no value, so an empty text is written `""`. A text that is only quotes gets two more as well. */
export const markEmpty = ({ type }: Typed, text: string) =>
  type.name === 'string' ? text.replace(/^"*$/, '""$&') : text;
export const unmarkEmpty = ({ type }: Typed, text: string) =>
  type.name === 'string' ? text.replace(/^""(?="*$)/, '') : text;

/** Which of Statebook's own exports a table is, if any. Their values are taken to the letter. */
export function ownExportOf({ columns }: { columns: readonly string[] }): 'csv' | 'xes' | undefined {
  if (FIRST_CSV_COLUMNS.every((name) => columns.includes(name))) return 'csv';
  return columns.includes(XES_KEYS.field) ? 'xes' : undefined;
}
