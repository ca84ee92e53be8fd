/** As much of an act as it takes to say what was done. */
interface Done {
  kind: string;
  version: number | null;
  changes?: {
    field: string;
    transition: string | null;
    from: unknown;
    to: unknown;
    internal?: true;
    approvedBy?: string[];
  }[];
  votes?: { field: string; transition: string }[];
  data?: Record<string, { from: unknown; to: unknown }>;
  amendment?: {
    field: string;
    version: number;
    void?: true;
    occurredAt?: string;
    to?: unknown;
    undoes?: number;
  };
  lock?: { until: string };
  until?: string;
  purged?: { entities: number; events: number };
  deleted?: true;
  key?: { name: string; scopes: string[]; revoked?: true };
}

const textOf = (value: unknown) =>
  value === null ? '∅' : typeof value === 'string' ? value : JSON.stringify(value);

/** What an act did, for people to read: a line for each part. */
export function summaryOf(act: Done): string[] {
  const { kind, version, changes = [], votes = [], data = {}, amendment, lock, until, key, purged } = act;
  const lines = [
    ...changes.map(({ field, transition, from, to, internal, approvedBy }) => {
      const step = internal ? textOf(to) : `${textOf(from)} → ${textOf(to)}`;
      const approvers = approvedBy ? `, approved by ${approvedBy.join(' and ')}` : '';
      return `${field}: ${step}${transition === null ? '' : ` (${transition})`}${approvers}`;
    }),
    ...votes.map(
      ({ field, transition }) => `${field}: ${kind === 'vote' ? 'for' : 'no longer for'} ${transition}`,
    ),
    ...Object.entries(data).map(([name, { from, to }]) => `${name}: ${textOf(from)} → ${textOf(to)}`),
  ];
  if (amendment) lines.push(`${amendment.field}: ${amended(amendment, version)}`);
  if (lock ?? until) lines.push(`until ${lock?.until ?? until}`);
  if (key) lines.push(`${key.revoked ? 'revoked' : 'made'} the key ${key.name} (${key.scopes.join(', ')})`);
  if (purged)
    lines.push(
      `${purged.entities} ${purged.entities === 1 ? 'entity' : 'entities'}, ${purged.events} ${purged.events === 1 ? 'event' : 'events'}`,
    );
  if (kind === 'definition') lines.push(act.deleted ? 'deleted the model' : `published version ${version}`);
  return lines;
}

function amended(
  { version, to, occurredAt, undoes, ...rest }: NonNullable<Done['amendment']>,
  own: number | null,
): string {
  if (undoes !== undefined) return `took back the amendment at version ${undoes}`;
  if (rest.void) return `voided the change at version ${version}`;
  const facts = [to !== undefined && `to ${textOf(to)}`, occurredAt && `at ${occurredAt}`]
    .filter(Boolean)
    .join(' ');
  return version === own ? `added a change ${facts}` : `the change at version ${version} was ${facts}`;
}
