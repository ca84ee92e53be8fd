import { useObservable } from '../browser/observable';
import { zone } from '../browser/preferences';
import { refine, refineAsTyped, useSettings } from '../browser/route';
import { everyState, machinesOf, type Outline } from '../machine/outline';
import { Filter, FilterPanel, TextFilter } from '../ui/filter-panel';
import { type Choice, Select } from '../ui/form';
import { InstantInput } from '../ui/instant-input';
import { instantIn } from '../ui/time';
import { boundsOf, KINDS, OF_CHANGES, PERIODS, showsChanges } from './filter';

const FILTERS = ['actor', 'since', 'until', 'model', 'kind', ...OF_CHANGES];

export function ActivityFilters({ outlines }: { outlines: Outline[] }) {
  const settings = useSettings();
  const utc = useObservable(zone) === 'utc';
  const fields = outlines
    .filter(({ model }) => (settings.get('model') ?? model) === model)
    .flatMap(machinesOf);
  /** The address may name one that the definition no longer has. */
  const named = (label: string, setting: string, choices: (readonly [string, string])[]) => {
    const given = settings.get(setting);
    const all = new Map(choices);
    if (given && !all.has(given)) all.set(given, given);
    return all.size > 0 && <Filter by={setting} label={label} none="Any" choices={[...all]} />;
  };
  const states = fields.flatMap((field) =>
    everyState(field).map(({ name, label }) => [name, label] as const),
  );
  const transitions = fields.flatMap((field) =>
    field.transitions.flatMap(({ name, label }) => (name ? [[name, label ?? name] as const] : [])),
  );
  const instant = (label: string, name: string) => (
    <InstantInput
      label={label}
      end={name === 'until'}
      value={instantIn(settings.get(name))}
      onChange={(at) => refineAsTyped({ [name]: at, period: undefined })}
    />
  );
  const hasDates = settings.has('since') || settings.has('until');

  return (
    <FilterPanel layout="inputs" inForce={FILTERS.filter((name) => settings.has(name)).length}>
      <TextFilter by="actor" label="Actor" placeholder="Anyone" />
      <Select
        label="Period"
        value={settings.get('period') ?? (hasDates ? 'dates' : '')}
        none="All time"
        choices={[
          ...PERIODS,
          ...(hasDates && !settings.has('period') ? [['dates', 'Between the dates'] as const] : []),
        ]}
        onChange={(period) => refine({ period, ...boundsOf(period, utc) })}
      />
      {instant('Since', 'since')}
      {instant('Until', 'until')}
      <Select
        label="Model"
        value={settings.get('model') ?? ''}
        none="Any"
        choices={outlines.map(({ model, label }): Choice => [model, label])}
        onChange={(model) =>
          refine({ model, field: undefined, transition: undefined, from: undefined, to: undefined })
        }
      />
      {showsChanges(settings) ? (
        <>
          {(fields.length > 1 || settings.has('field')) &&
            named(
              'Field',
              'field',
              fields.map(({ name, label }) => [name, label]),
            )}
          {named('Transition', 'transition', transitions)}
          {named('From', 'from', states)}
          {named('To', 'to', states)}
          <Filter
            by="mark"
            label="Mark"
            none="Marked or not"
            choices={{ forced: 'Forced', violation: 'Violation', observed: 'Observed' }}
          />
        </>
      ) : (
        <Filter by="kind" label="Kind" none="Any" choices={KINDS} />
      )}
      <Filter by="order" label="Order" none="Newest first" choices={{ asc: 'Oldest first' }} />
    </FilterPanel>
  );
}
