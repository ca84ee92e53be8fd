import type { ChosenColumns } from 'statebook/client';
import { Setting } from '../machine/setting';
import { useSession } from '../service/session';
import { Check, type Choice, Select } from '../ui/form';
import { PairList } from './pair-list';
import type { Pair, Plan } from './plan';

const ZONES: Choice[] = [
  ['', 'Not given'],
  'UTC',
  ...Intl.supportedValuesOf('timeZone').filter((zone) => zone !== 'UTC'),
];

const CLOCK_CHANGES = Object.entries({
  '': 'Refuse the file',
  earlier: 'Take the earlier',
  later: 'Take the later',
});

const TIMERS = Object.entries({
  '': 'Ask, if there are any',
  start: 'Start them; overdue ones fire at once',
  none: 'Run none in imported states',
});

type KeyOf<Value> = keyof { [Key in keyof Plan as Required<Plan>[Key] extends Value ? Key : never]: Key };

interface PlanFormProps {
  plan: Plan;
  /** The columns that the service found, and all that the file has. */
  found: ChosenColumns | undefined;
  available: string[];
  onChange: (plan: Plan) => void;
}

export function PlanForm({ plan, found, available, onChange }: PlanFormProps) {
  const { may, tenant } = useSession();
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
  const text = (key: KeyOf<string>) => ({
    value: plan[key],
    onCommit: (next: string) => change({ [key]: next }),
  });
  const choice = (label: string, key: KeyOf<string>, choices: Choice[]) => (
    <Select
      label={label}
      value={plan[key] ?? ''}
      choices={choices}
      onChange={(next) => change({ [key]: next })}
    />
  );
  const check = (label: string, key: KeyOf<boolean>) => (
    <Check label={label} checked={plan[key] ?? false} onChange={(next) => change({ [key]: next })} />
  );
  const pairs = (key: KeyOf<Pair[]>) => ({
    pairs: plan[key],
    available,
    onChange: (next: Pair[]) => change({ [key]: next }),
  });
  const [state, substate] = plan.state ?? found?.state ?? [];
  const hasStages = Boolean(plan.stages?.length);
  const chooseStates = (...names: (string | undefined)[]) =>
    change({ state: names.flatMap((name) => name || []) });

  return (
    <div className="plan">
      <Setting label="Model" value={plan.model} onCommit={(model) => model && change({ model })} />
      <Setting label="Field" placeholder="status" {...text('field')} />
      {column('Id column', plan.id ?? found?.id, 'Choose one', (id) => change({ id }))}
      {tenant === undefined &&
        column('Tenant column', plan.tenantColumn, 'None', (tenantColumn) => change({ tenantColumn }))}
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
        {...text('dateFormat')}
      />
      {choice('Zone of times with no offset', 'timezone', ZONES)}
      {plan.timezone && choice('Times at a change of the clocks', 'dst', CLOCK_CHANGES)}
      <Setting label="Sheet" placeholder="Found by itself" {...text('sheet')} />
      <Setting
        label="Encoding"
        placeholder="UTF-8"
        hint="From Excel, often windows-1252"
        {...text('encoding')}
      />
      {choice('Timers', 'timers', TIMERS)}
      <div className="plan-lists">
        <PairList
          legend="A time column for each state"
          adding="Add a state's time"
          labelFor={(name) => `State reached at ${name}`}
          isNameDefault
          {...pairs('stages')}
        />
        <PairList
          legend="Only some rows"
          adding="Add a condition on"
          labelFor={(name) => `Rows where ${name} is`}
          {...pairs('where')}
        />
        <PairList
          legend="Data of the entity"
          adding="Keep as data"
          labelFor={(name) => `Attribute for ${name}`}
          isNameDefault
          {...pairs('data')}
        />
      </div>
      <div className="row plan-checks">
        {check('Pass over rows with no state', 'skipEmpty')}
        {check('Record late rows as amendments', 'amend')}
        {check('Skip late rows', 'skipLate')}
        {may('publish') && check("Add the file's states and steps to the machine", 'discover')}
        {check('Refuse the file if a step is off the map', 'strict')}
      </div>
    </div>
  );
}
