import type { Entity } from 'statebook/client';
import type { Outline } from '../machine/outline';
import { placesIn, StateChip } from '../machine/state-chip';
import { nameOf } from '../machine/untyped';
import { Card } from '../ui/card';
import { Icon } from '../ui/icon';
import { Due } from '../ui/time';

/** What will happen by itself, the earliest first. */
export function Timers({ outline: { fields }, entity }: { outline: Outline; entity: Entity }) {
  const { timers, state } = entity;
  if (!timers) return null;
  return (
    <Card title="Timers">
      <ul className="rows">
        {timers.map(({ field: name, transition, to, dueAt, internal }, index) => {
          const field = fields.find((each) => each.name === name);
          const [here, there] = [placesIn(field, state[name]), placesIn(field, to)];
          const alike = field?.transitions.filter(
            (each) =>
              (each.name ?? null) === transition &&
              (each.source.after ?? each.source.every ?? each.source.at) !== undefined &&
              each.from.some((place) => here.includes(place)) &&
              there.every((place) => each.to.includes(place)),
          );
          const label = alike?.[0]?.label ?? transition;
          const [calendar, ...others] = new Set(alike?.map(({ source }) => nameOf(source.calendar)));
          return (
            <li key={index} className="row apart">
              <span className="row tight">
                {fields.length > 1 && <span className="muted small">{field?.label}</span>}
                {label && <b>{label}</b>}
                {internal ? (
                  <span className="badge">reminder</span>
                ) : (
                  <>
                    <Icon name="arrow" />
                    <StateChip field={field} value={to} />
                  </>
                )}
                {calendar && others.length === 0 && (
                  <span className="muted small">by the calendar “{calendar}”</span>
                )}
              </span>
              <Due at={dueAt} />
            </li>
          );
        })}
      </ul>
    </Card>
  );
}
