import type { Change } from 'statebook/client';
import { type Field, NO_COLOR, type Outline, stateNamed } from '../machine/outline';
import { placesIn } from '../machine/state-chip';
import { Card } from '../ui/card';
import { Time, useNow, useTimeFormat } from '../ui/time';
import { formatDuration } from '../ui/format';
import { hrefWith } from '../browser/route';
import { hrefOfVersion, THE_PRESENT } from './moment-picker';
import { isLater, type Moment } from './timeline';

/** More than this would each be narrower than a pixel. */
const MOST_STAYS = 300;

type StaysProps = { outline: Outline; changes: Change[]; moment: Moment };

/** One bar for each field, on one scale of time, cut into the stays that it has had. */
export function Stays({ outline, changes: all, moment }: StaysProps) {
  const now = useNow();
  const changes = all.slice(-MOST_STAYS);
  const lanes = outline.fields
    .map((field) => ({ field, changes: changes.filter((change) => change.field === field.name) }))
    .filter((lane) => lane.changes.length > 0);
  const [first, last] = [changes[0], changes.at(-1)];
  if (!first || !last) return null;

  // A last stay that dwarfs all before it is cut short, or the history would be a sliver beside it.
  const [start, lastChange] = [Date.parse(first.occurredAt), Date.parse(last.occurredAt)];
  const history = lastChange - start;
  const finished = lanes.every((lane) => isFinal(lane.field, lane.changes.at(-1)));
  const cut = history > 0 && (finished || now - lastChange > 2 * history);
  const end = cut ? lastChange + history / 6 : Math.max(now, lastChange + 1);

  return (
    <Card title="Timeline">
      <div className="stack tight padded">
        {lanes.map((lane) => (
          <div key={lane.field.name}>
            {lanes.length > 1 && <span className="muted small">{lane.field.label}</span>}
            <Lane {...lane} start={start} end={end} now={now} cut={cut} moment={moment} />
          </div>
        ))}
        <div className="row apart muted small">
          <Time at={first.occurredAt} />
          {cut ? (
            <span>
              unchanged since <Time at={last.occurredAt} />
            </span>
          ) : (
            'now'
          )}
        </div>
      </div>
    </Card>
  );
}

interface LaneProps {
  field: Field;
  changes: Change[];
  start: number;
  end: number;
  now: number;
  cut: boolean;
  moment: Moment;
}

function Lane({ field, changes, start, end, now, cut, moment }: LaneProps) {
  const format = useTimeFormat();
  const share = (from: number, to: number) => `${(100 * (to - from)) / (end - start)}%`;
  return (
    <ol
      className="lane"
      aria-label={`Stays of ${field.label}`}
      style={{ paddingLeft: share(start, Date.parse(changes[0]?.occurredAt ?? '')) }}
    >
      {changes.map((change, index) => {
        const since = Date.parse(change.occurredAt);
        const next = changes[index + 1];
        const until = next && Date.parse(next.occurredAt);
        const states = placesIn(field, change.to).map(
          (name) => stateNamed(field, name) ?? { label: name, color: NO_COLOR },
        );
        const name = states.map(({ label }) => label).join(' + ') || 'none';
        const length = isFinal(field, change) && !next ? 'the end' : formatDuration((until ?? now) - since);
        const oddity = change.forced ? ', forced' : change.violation ? ', a violation' : '';
        const summary = `${name}, ${length}, from ${format(since)}${oddity}`;
        return (
          <li
            key={index}
            style={{ flexGrow: (until ?? end) - since, color: states[0]?.color ?? NO_COLOR }}
            data-cut={cut && !next}
            data-odd={oddity !== ''}
            data-later={isLater(change, moment)}
          >
            <a
              href={
                change.amended
                  ? hrefWith({ ...THE_PRESENT, at: change.occurredAt })
                  : hrefOfVersion(change.version)
              }
              title={summary}
            >
              <b>{name}</b> <span>{length}</span>
            </a>
          </li>
        );
      })}
    </ol>
  );
}

function isFinal(field: Field, change: Change | undefined): boolean {
  const places = placesIn(field, change?.to);
  return places.length > 0 && places.every((name) => stateNamed(field, name)?.end);
}
