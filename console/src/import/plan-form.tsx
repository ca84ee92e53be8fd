import type { ChosenColumns } from 'statebook/client';
import { Setting } from '../machine/setting';
import { Check, type Choice, Select } from '../ui/form';
import { PairList } from './pair-list';
import type { Plan } from './plan';

const ZONES: Choice[] = [
  ['', 'Not given'],
  'UTC',
  ...Intl.supportedValuesOf('timeZone').filter((zone) => zone !== 'UTC'),
];

const CLOCK_CHANGES: Choice[] = [
  ['', 'Refuse the file'],
  ['earlier', 'Take the earlier'],
  ['later', 'Take the later'],
];

const TIMERS: Choice[] = [
  ['', 'Ask, if there are any'],
  ['start', 'Start them; overdue ones fire at once'],
  ['none', 'Run none in imported states'],
];

interface PlanFormProps {
  plan: Plan;
  /** The columns that the service found, and all that the file has. */
  found: ChosenColumns | undefined;
  available: string[];
  onChange: (plan: Plan) => void;
}

export function PlanForm({ plan, found, available, onChange }: PlanFormProps) {
  const change = (part: Partial<Plan>) => onChange({ ...plan, ...part });
  const column = (
    label: string,
    value: string | null | undefined,
    none: string,
    choose: (name: string) => void,
  ) => (
    <Select
      label={label}
      value={value ?? ''}
      choices={[['', none], ...new Set([...available, ...(value ? [value] : [])])]}
      onChange={choose}
    />
  );
  const [state, substate] = plan.state ?? found?.state ?? [];
  const hasStages = Boolean(plan.stages?.length);
  const chooseStates = (...names: (string | undefined)[]) =>
    change({ state: names.flatMap((name) => name || []) });

  return (
    <div className="plan">
      <Setting label="Model" value={plan.model} onCommit={(model) => model && change({ model })} />
      <Setting
        label="Field"
        placeholder="status"
        value={plan.field}
        onCommit={(field) => change({ field })}
      />
      {column('Id column', plan.id ?? found?.id, 'Choose one', (id) => change({ id }))}
      {!hasStages && (
        <>
          {column('State column', state, 'Choose one', (name) => chooseStates(name, substate))}
          {column('Substate column', substate, 'None', (name) => chooseStates(state, name))}
          {column('Time column', plan.at ?? found?.at, 'Choose one', (at) => change({ at }))}
          {column('Time of day column', plan.clock, 'None', (clock) =>
            change({ at: plan.at ?? found?.at?.split(',')[0], clock }),
          )}
        </>
      )}
      {column('Actor column', plan.actor ?? found?.actor, 'None', (actor) => change({ actor }))}
      {column('Comment column', plan.comment, 'None', (comment) => change({ comment }))}
      {column('Order of equal times', plan.order, 'As in the file', (order) => change({ order }))}
      <Setting
        label="Date format"
        placeholder="Found by itself"
        hint="dmy, mdy, unix, or dd/MM/yyyy HH:mm"
        value={plan.dateFormat}
        onCommit={(dateFormat) => change({ dateFormat })}
      />
      <Select
        label="Zone of times with no offset"
        value={plan.timezone ?? ''}
        choices={ZONES}
        onChange={(timezone) => change({ timezone })}
      />
      {plan.timezone && (
        <Select
          label="Times at a change of the clocks"
          value={plan.dst ?? ''}
          choices={CLOCK_CHANGES}
          onChange={(dst) => change({ dst })}
        />
      )}
      <Setting
        label="Sheet"
        placeholder="Found by itself"
        value={plan.sheet}
        onCommit={(sheet) => change({ sheet })}
      />
      <Setting
        label="Encoding"
        placeholder="UTF-8"
        hint="From Excel, often windows-1252"
        value={plan.encoding}
        onCommit={(encoding) => change({ encoding })}
      />
      <Select
        label="Timers"
        value={plan.timers ?? ''}
        choices={TIMERS}
        onChange={(timers) => change({ timers })}
      />
      <div className="plan-lists">
        <PairList
          legend="A time column for each state"
          adding="Add a state's time"
          labelFor={(name) => `State reached at ${name}`}
          isNameDefault
          pairs={plan.stages}
          available={available}
          onChange={(stages) => change({ stages })}
        />
        <PairList
          legend="Only some rows"
          adding="Add a condition on"
          labelFor={(name) => `Rows where ${name} is`}
          pairs={plan.where}
          available={available}
          onChange={(where) => change({ where })}
        />
        <PairList
          legend="Data of the entity"
          adding="Keep as data"
          labelFor={(name) => `Attribute for ${name}`}
          isNameDefault
          pairs={plan.data}
          available={available}
          onChange={(data) => change({ data })}
        />
      </div>
      <div className="row plan-checks">
        <Check
          label="Pass over rows with no state"
          checked={plan.skipEmpty ?? false}
          onChange={(skipEmpty) => change({ skipEmpty })}
        />
        <Check
          label="Record late rows as amendments"
          checked={plan.amend ?? false}
          onChange={(amend) => change({ amend })}
        />
        <Check
          label="Skip late rows"
          checked={plan.skipLate ?? false}
          onChange={(skipLate) => change({ skipLate })}
        />
        <Check
          label="Add the file's states and steps to the machine"
          checked={plan.discover}
          onChange={(discover) => change({ discover })}
        />
        <Check
          label="Refuse the file if a step is off the map"
          checked={plan.strict}
          onChange={(strict) => change({ strict })}
        />
      </div>
    </div>
  );
}
