import type { ChosenColumns, ImportQuery } from 'statebook/client';

/** A column, and the text that goes with it. */
export interface Pair {
  column: string;
  text: string;
}

/** How the reader wants a file read. What is left out, the service works out. */
export interface Plan extends Partial<ChosenColumns> {
  model: string;
  field?: string;
  tenantColumn?: string;
  comment?: string;
  /** A column with the time of day, where `at` has only the date. */
  clock?: string;
  /** The machine as the reader corrected it, in YAML. */
  corrected?: string;
  /** The version that was in force when it was discovered. */
  base?: number;
  /** In place of `state` and `at`: each state with the column of its time. */
  stages?: Pair[];
  order?: string;
  /** Each column with the value that it must have. */
  where?: Pair[];
  /** Each attribute with its column. */
  data?: Pair[];
  skipEmpty?: boolean;
  amend?: boolean;
  skipLate?: boolean;
  sheet?: string;
  encoding?: string;
  timezone?: string;
  dateFormat?: string;
  dst?: string;
  timers?: string;
  discover: boolean;
  strict: boolean;
}

export function planFor({ name }: File): Plan {
  const model = name
    .replace(/\..*/, '')
    .replace(/[^\p{L}\p{N}_-]+/gu, '-')
    .replace(/^-+|-+$/g, '');
  return { model: model.toLowerCase().slice(0, 100) || 'history', discover: true, strict: false };
}

export function queryOf({ stages = [], where = [], data = [], clock, ...plan }: Plan): ImportQuery {
  const named = ({ column, text }: Pair) => `${text || column}=${column}`;
  const given = Object.entries({
    ...plan,
    model: undefined,
    corrected: undefined,
    base: undefined,
    ...(clock && { at: `${plan.at},${clock}` }),
    ...(stages.length > 0 && { state: undefined, at: stages.map(named) }),
    where: where.filter(({ text }) => text !== '').map(({ column, text }) => `${column}=${text}`),
    data: data.map(named),
  });
  // Only of the actor does empty text mean something: that no column holds one.
  return Object.fromEntries(
    given.map(([name, value]) => [name, name === 'actor' ? (value ?? undefined) : value || undefined]),
  );
}

/** The controls that stand for the command line's flags. */
const CONTROLS = new Map(
  Object.entries({
    id: 'Id column',
    'tenant-column': 'Tenant column',
    state: 'State column',
    at: 'Time column',
    order: 'Order of equal times',
    where: 'Only some rows',
    'date-format': 'Date format',
    timezone: 'Zone of times with no offset',
    dst: 'Times at a change of the clocks',
    'skip-empty': 'Pass over rows with no state',
    amend: 'Record late rows as amendments',
    'skip-late': 'Skip late rows',
    definition: 'Correct the machine',
    discover: "Add the file's states and steps",
    strict: 'Refuse the file if a step is off the map',
  }),
);

/** The service's advice, naming the form's controls where it names flags. */
export function inFormWords(advice: string): string {
  return advice.replace(/(?<=^|[ (])--([a-z][a-z-]*)(?: FILE)?( \S+=)?/g, (_all, flag: string, pair = '') => {
    const control = flag === 'at' && pair ? 'A time column for each state' : CONTROLS.get(flag);
    return `“${control ?? flag.replace(/./, (first) => first.toUpperCase())}”${String(pair)}`;
  });
}
