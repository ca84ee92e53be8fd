import type { ChosenColumns } from 'statebook/client';
import { Setting } from '../machine/setting';
import { Check, type Choice, Select } from '../ui/form';
import type { Plan } from './plan';

const ZONES: Choice[] = [['', 'UTC'], ...Intl.supportedValuesOf('timeZone').filter((zone) => zone !== 'UTC')];

const CLOCK_CHANGES: Choice[] = [
  ['', 'Refuse the file'],
  ['earlier', 'Take the earlier'],
  ['later', 'Take the later'],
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
      {column('State column', state, 'Choose one', (name) => chooseStates(name, substate))}
      {column('Substate column', substate, 'None', (name) => chooseStates(state, name))}
      {column('Time column', plan.at ?? found?.at, 'Choose one', (at) => change({ at }))}
      {column('Actor column', plan.actor ?? found?.actor, 'None', (actor) => change({ actor }))}
      {column('Comment column', plan.comment, 'None', (comment) => change({ comment }))}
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
      <div className="row plan-checks">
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
