import type { PathReport } from 'statebook/client';
import { adjust, hrefOf } from '../browser/route';
import { type Field, stateNamed } from '../machine/outline';
import { placesIn } from '../machine/state-chip';
import { counted, formatDuration, formatShare } from '../ui/format';

export type Path = PathReport['paths'][number];

const MOST_STEPS = 14;

interface PathListProps {
  model: string;
  field: Field;
  report: PathReport;
  chosen: Path | undefined;
}

/** The commonest paths. Choosing one draws it on the diagram. */
export function PathList({ model, field, report, chosen }: PathListProps) {
  const labelOf = (state: Path['states'][number]) =>
    placesIn(field, state)
      .map((name) => stateNamed(field, name)?.label ?? name)
      .join(' + ') || 'none';
  return (
    <ol className="rows paths">
      {report.paths.map((path) => {
        const { key, states, count, p50Ms } = path;
        return (
          <li key={key}>
            <button
              aria-pressed={path === chosen}
              onClick={() => adjust({ path: path === chosen ? undefined : key })}
            >
              {states.slice(0, MOST_STEPS).map(labelOf).join(' → ')}
              {states.length > MOST_STEPS && ` and ${counted(states.length - MOST_STEPS, 'more step')}`}
            </button>
            <p className="small muted">
              <b>{formatShare(count / report.total)}</b> ·{' '}
              <a href={hrefOf({ page: 'entities', model }, { path: key, archived: 'any' })}>
                {counted(count, 'entity')}
              </a>
              {states.length > 1 && ` · typically ${formatDuration(p50Ms)}`}
            </p>
          </li>
        );
      })}
    </ol>
  );
}
