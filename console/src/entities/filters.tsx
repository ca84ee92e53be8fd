import { refine, refineAsTyped, useSettings } from '../browser/route';
import { machinesOf, type Outline, rolesOf } from '../machine/outline';
import { StateToggles } from '../machine/state-chip';
import { useSession } from '../service/session';
import { FilterPanel } from '../ui/filter-panel';
import { type Choice, Select, TextInput, toggled } from '../ui/form';
import { Icon } from '../ui/icon';
import { InstantInput } from '../ui/instant-input';
import { DataFilters } from './data-filters';
import { statesIn, WAITS, whenIn } from './filter';

/** The settings of the view and of the search box. */
const NO_FILTERS = ['cursor', 'sort', 'show', 'q', 'in'];

export function Filters({ outline }: { outline: Outline }) {
  const settings = useSettings();
  const { self } = useSession();
  const roles = rolesOf(outline);
  const bound = (name: string) => ({
    value: settings.get(name) ?? '',
    onChange: (value: string) => refine({ [name]: value }),
  });
  const { at, knownAt } = whenIn(settings);
  const lock = settings.has('lockedBy') ? 'held' : (settings.get('lock') ?? '');

  return (
    <FilterPanel
      layout="stack"
      inForce={new Set([...settings.keys()].filter((name) => !NO_FILTERS.includes(name))).size}
    >
      {machinesOf(outline).map((field) => {
        const on = statesIn(settings, field);
        const cleared = Object.fromEntries(field.spellings.map((name) => [`state.${name}`, undefined]));
        return (
          <div key={field.name} className="labelled">
            <span>{field.label}</span>
            <StateToggles
              field={field}
              label={field.label}
              on={on}
              onToggle={(name) => refine({ ...cleared, [`state.${field.name}`]: toggled(on, name) })}
            />
          </div>
        );
      })}
      <div className="inputs">
        <InstantInput end label="As of" value={at} onChange={(next) => refineAsTyped({ at: next })} />
        <InstantInput
          end
          label="As known on"
          value={knownAt}
          onChange={(next) => refineAsTyped({ knownAt: next })}
        />
        <Select
          label="Waiting"
          choices={[
            ['', 'Any time'],
            ...[...WAITS].map(([value, { text }]): Choice => [value, `Over ${text}`]),
          ]}
          {...bound('waiting')}
        />
        {machinesOf(outline).some(({ states }) => states.some(({ final }) => final)) && (
          <Select
            label="Progress"
            choices={[
              ['', 'Finished or not'],
              ['false', 'Unfinished'],
              ['true', 'Finished'],
            ]}
            {...bound('finished')}
          />
        )}
        {roles.length > 0 && (
          <Select label="Up to the role" choices={[['', 'Any role'], ...roles]} {...bound('role')} />
        )}
        <Select
          label="Lock"
          value={lock}
          choices={[
            ['', 'Locked or not'],
            ['none', 'Not locked'],
            ['held', 'Locked by…'],
          ]}
          onChange={(value) => refine({ lock: value, lockedBy: value === 'held' ? self?.id : undefined })}
        />
        {lock === 'held' && (
          <TextInput
            label="Locked by"
            value={settings.get('lockedBy') ?? ''}
            onChange={(lockedBy) => refineAsTyped({ lock, lockedBy })}
          />
        )}
        <Select
          label="Archived"
          choices={[
            ['', 'Left out'],
            ['any', 'Included'],
            ['true', 'Only those'],
          ]}
          {...bound('archived')}
        />
        {settings.has('path') && (
          <button className="chip in-force" onClick={() => refine({ path: undefined, archived: undefined })}>
            <span className="visually-hidden">Remove the filter</span> On one path
            <Icon name="close" />
          </button>
        )}
      </div>
      <DataFilters outline={outline} />
    </FilterPanel>
  );
}
