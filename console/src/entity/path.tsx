import type { Change, Entity } from 'statebook/client';
import { adjust } from '../browser/route';
import { Diagram } from '../diagram/diagram';
import { arrowId, arrowsOf, asDrawn, type Graph, isCrowded, stepsBetween } from '../diagram/graph';
import { FieldTabs, useMachines } from '../machine/field-tabs';
import type { Field, Outline } from '../machine/outline';
import { placesIn } from '../machine/state-chip';
import { Card } from '../ui/card';
import { isLater, type Moment } from './timeline';

type PathProps = { outline: Outline; entity: Entity; changes: Change[]; moment: Moment };

/** The way that an entity has come, drawn on its machine. */
export function Path({ outline, entity, changes, moment }: PathProps) {
  const [machines, field] = useMachines(outline);
  if (!field) return null;
  const graph = pathGraph(
    field,
    entity,
    changes.filter((change) => change.field === field.name),
    moment,
  );
  const caption =
    graph.boxes.length < field.states.length ? 'Only the states that it has been in.' : undefined;
  return (
    <Card
      title="Path"
      tools={<FieldTabs fields={machines} current={field} onChoose={(name) => adjust({ field: name })} />}
    >
      <Diagram key={field.name} graph={graph} name={`${entity.model} ${entity.id}`} caption={caption} />
    </Card>
  );
}

function pathGraph(field: Field, entity: Entity, changes: Change[], moment: Moment): Graph {
  const stepsOf = (some: Change[]) => some.flatMap(({ from, to }) => stepsBetween(field, from, to));
  const soFar = changes.filter((change) => !isLater(change, moment));

  // The whole history shapes the picture, so that it keeps still from one version to the next.
  const arrows = arrowsOf(field, stepsOf(changes));
  const crowded = isCrowded(arrows);
  const everIn = new Set(changes.flatMap(({ to }) => placesIn(field, to)));
  const beenIn = new Set(soFar.flatMap(({ to }) => placesIn(field, to)));
  const taken = new Set(asDrawn(field, stepsOf(soFar)).map(({ from, to }) => arrowId(from, to)));
  const here = placesIn(field, entity.state[field.name]);
  return {
    boxes: field.states
      .filter(({ name }) => !crowded || everIn.size === 0 || everIn.has(name))
      .map((state) => ({
        state,
        tone: here.includes(state.name) ? 'strong' : beenIn.has(state.name) ? 'plain' : 'faint',
      })),
    arrows: arrows
      .filter(({ weight }) => !crowded || weight > 0)
      .map((arrow) => ({ ...arrow, tone: taken.has(arrow.id) ? 'strong' : 'faint' })),
  };
}
