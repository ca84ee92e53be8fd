import { flagsForNested, flagsForStages, stageColumnsOf } from '../columns/advice';
import { isUsualFor } from '../columns/column-names';
import type { Verdicts } from '../columns/verdicts';
import type { Grouping } from './evidence';
import { isOfChanges } from './id-check';

/** With one row for each entity, its state is the present one, and belongs to no time but that of its last change. */
export function checkOneRowEach(entities: Grouping, verdicts: Verdicts): void {
  const { columns } = verdicts;
  const at = [...columns.of.at, ...columns.rivals.at];
  const isTimeOfChange = at.some((column) => isUsualFor('at', columns.words[column] ?? '', 2));
  if (entities.repeats > 0 || entities.size === 0 || isOfChanges(columns) || isTimeOfChange) return;
  const role = columns.originOf('at') === 'name' ? 'at' : 'state';
  const nested = columns.isOfMembers ? undefined : flagsForNested(columns.paths);
  const stages = stageColumnsOf(columns);
  const reason = 'each entity has one row, so the state is its present one';
  if (nested?.isList) {
    verdicts.doubt(role, `${reason}, while a list in it looks like its history`, `Give ${nested.flags}.`);
  } else if (stages.length > 1 && at.some((column) => stages.includes(column))) {
    const advice = `For a state at each of them, leave out --state and give ${flagsForStages(columns)}, with your own names for the states.`;
    verdicts.doubt(role, `${reason}, and there are several times`, advice);
  }
}

/** A time that stands still while the state changes is the entity's, and not the change's. */
export function checkTime(entities: Grouping, verdicts: Verdicts): void {
  const { columns } = verdicts;
  const { of, rivals } = columns;
  if (columns.originOf('at') === 'layout' || !entities.varies(of.state)) return;
  const varying = (rivals.at.length > 0 ? rivals.at : columns.times).filter((column) =>
    entities.varies([column]),
  );
  const [only] = varying;
  if (only === undefined) return;
  if (rivals.at.length === 0) {
    const reason = `${columns.quoted(of.at)} never changes within an entity, although its state does`;
    if (!entities.varies(of.at)) verdicts.doubt('at', reason, `Give ${columns.flagsFor('at', varying)}.`);
  } else if (varying.length === 1) {
    verdicts.take('at', only, 'the other times never change within an entity');
  } else {
    rivals.at = varying;
  }
}
