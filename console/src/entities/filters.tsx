import { refine, refineAsTyped, useSettings } from '../browser/route';
import { everyState, machinesOf, type Outline, rolesOf, uses } from '../machine/outline';
import { StateToggles } from '../machine/state-chip';
import { useSession } from '../service/session';
import { Filter, FilterPanel, TextFilter } from '../ui/filter-panel';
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
              field={{ states: everyState(field) }}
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
        <Filter
          by="waiting"
          label="Waiting"
          none="Any time"
          choices={[...WAITS].map(([value, { text }]): Choice => [value, `Over ${text}`])}
        />
        {machinesOf(outline).some(({ states }) => states.some(({ final }) => final)) && (
          <Filter
            by="finished"
            label="Progress"
            none="Finished or not"
            choices={{ false: 'Unfinished', true: 'Finished' }}
          />
        )}
        {roles.length > 0 && <Filter by="role" label="Up to the role" none="Any role" choices={roles} />}
        {(uses(outline, 'approvals') || settings.has('awaiting')) && (
          <TextFilter by="awaiting" label="To be approved by" placeholder="An actor's id" />
        )}
        {(uses(outline, 'after', 'at') || settings.has('due')) && (
          <Filter
            by="due"
            label="Due"
            none="Any time"
            choices={[...WAITS].map(([value, { text }]): Choice => [value, `Within ${text}`])}
          />
        )}
        <Select
          label="Lock"
          value={lock}
          none="Locked or not"
          choices={{ none: 'Not locked', held: 'Locked by…' }}
          onChange={(value) => refine({ lock: value, lockedBy: value === 'held' ? self?.id : undefined })}
        />
        {lock === 'held' && (
          <TextInput
            label="Locked by"
            value={settings.get('lockedBy') ?? ''}
            onChange={(lockedBy) => refineAsTyped({ lock, lockedBy })}
          />
        )}
        <Filter
          by="archived"
          label="Archived"
          none="Left out"
          choices={{ any: 'Included', true: 'Only those' }}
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
