import { isRecord, nameFault } from '../values/json';
import { LIMITS } from '../values/limits';
import { parseRetention, RETENTION_FORM } from '../values/retention';
import { is, list, map, object, oneOf, oneOrList, pick, rule, type Shape, variant } from '../values/shape';
import { DURATION_FORM, parseDuration } from '../values/time';
import { calendarsShape } from './calendars';

/** Why a text cannot name a model. Names that start with `$` belong to Statebook's own streams. */
export function modelNameFault(value: unknown): string | undefined {
  return typeof value === 'string' && /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.-]{0,99}$/u.test(value)
    ? undefined
    : 'must be 1 to 100 letters, digits, "_", "." or "-"';
}

/** Why a text cannot name a state. */
export function stateNameFault(value: unknown): string | undefined {
  if (value === null || value === 'null') return 'the state name "null" is reserved: it means no state';
  if (value === '*' || value === '__proto__') return `the state name "${value}" is reserved`;
  return Number.isSafeInteger(value) ? undefined : nameFault(value);
}

const anything: Shape = () => undefined;
const text = is((value) => typeof value === 'string', 'must be text');
const flag = is((value) => typeof value === 'boolean', 'must be true or false');
const count = is((value) => Number.isSafeInteger(value) && Number(value) >= 0, 'must be a whole number');
const meta = is(isRecord, 'must be a map');
const name = rule(nameFault);
const state = rule(stateNameFault);
const duration = is(
  (value) => typeof value === 'string' && parseDuration(value) !== undefined,
  DURATION_FORM,
);
const votes = is(
  (value) =>
    typeof value === 'string' ||
    (Number.isInteger(value) && Number(value) >= 1 && Number(value) <= LIMITS.approvals),
  `must be a whole number from 1 to ${LIMITS.approvals}, or an expression`,
);
const sameState = oneOf('ignore', 'reject');
const memberName = rule((value) =>
  String(value) in Object.prototype ? `the name "${String(value)}" is reserved` : nameFault(value),
);

const attributes = (options: Record<string, Shape>) =>
  map(
    memberName,
    pick((value) => (typeof value === 'string' ? name : object({ type: name, ...options }, ['type']))),
  );

const data: Shape = (value, path, report) => {
  attributes({ personal: flag, required: flag, index: flag })(value, path, report);
  const indexed = Object.entries(isRecord(value) ? value : {}).filter(
    ([, each]) => isRecord(each) && each.index === true,
  );
  if (indexed.length > LIMITS.indexes)
    report(path, `has ${indexed.length} indexed attributes, past the limit of ${LIMITS.indexes}`);
  for (const [name, attribute] of indexed) {
    if (isRecord(attribute) && attribute.personal === true)
      report([...path, name, 'index'], 'a personal attribute is stored encrypted, and cannot be indexed');
  }
};

const guard = variant({
  if: { if: text, code: name, message: text },
  use: { use: name, with: meta },
  components: {
    components: object(
      {
        model: rule(modelNameFault),
        field: name,
        state: oneOrList(state),
        count: pick((value) => (typeof value === 'number' ? count : oneOf('all'))),
        min: count,
        orLater: flag,
      },
      ['state'],
    ),
    code: name,
    message: text,
  },
});

const effect = variant({
  webhook: { webhook: text, personal: list(name) },
  email: {
    email: object({ to: oneOrList(text), from: text, subject: text, text, html: text }, ['to', 'subject']),
  },
  log: { log: text, personal: list(name) },
  use: { use: name, with: meta },
  command: { command: object({ model: text, id: text, field: name, to: state, transition: name }) },
});

const transition = object(
  {
    name,
    label: text,
    meta,
    from: oneOrList(pick((value) => (value === null || value === '*' ? anything : state))),
    to: oneOrList(pick((value) => (value === '*' ? anything : state))),
    back: flag,
    history: oneOf('deep', 'shallow'),
    otherwise: state,
    done: flag,
    reenter: flag,
    roles: list(name),
    approvals: object({ count: votes }, ['count']),
    comment: oneOf('required', 'optional'),
    together: flag,
    internal: flag,
    input: attributes({ required: flag, keep: flag, personal: flag }),
    guards: list(guard),
    clear: pick((value) => (value === true ? anything : list(name))),
    merge: text,
    set: map(
      memberName,
      is((value) => value === null || typeof value !== 'object', 'must be an expression; put it in quotes'),
    ),
    effects: list(effect),
    after: oneOrList(duration, LIMITS.delays),
    every: duration,
    calendar: name,
    at: text,
    auto: flag,
    cooldown: duration,
  },
  ['from'],
);

const states: Shape = (value, path, report) => {
  if (path.length > LIMITS.jsonDepth)
    return report(path, `is nested past the JSON depth limit of ${LIMITS.jsonDepth}`);
  const options = pick((given) => (given === null ? anything : stateOptions));
  (Array.isArray(value) ? list(state, LIMITS.states) : map(state, options, LIMITS.states))(
    value,
    path,
    report,
  );
};

const stateOptions = object({
  label: text,
  meta,
  value: state,
  was: pick((value) => (Array.isArray(value) ? list(state) : state)),
  final: flag,
  retain: is((value) => typeof value === 'string' && parseRetention(value) !== undefined, RETENTION_FORM),
  retired: flag,
  frozen: pick((value) => (Array.isArray(value) ? list(name) : flag)),
  roles: list(name),
  initial: state,
  states,
});

const formerNames = pick((value) => (Array.isArray(value) ? list(memberName) : memberName));

const stateField = object(
  {
    kind: oneOf('machine', 'net'),
    was: formerNames,
    label: text,
    meta,
    initial: oneOrList(state),
    sameState,
    states,
    transitions: list(transition, LIMITS.transitions),
  },
  ['states'],
);

const valueField = object({ type: name, was: formerNames, label: text, meta, initial: anything, sameState }, [
  'type',
]);

/** The form of a definition. What its parts must mean to each other is checked when it is compiled. */
export const definitionShape = object(
  {
    model: rule(modelNameFault),
    label: text,
    meta,
    active: flag,
    tenants: flag,
    data,
    calendars: calendarsShape,
    fields: map(
      memberName,
      pick((value) => (isRecord(value) && 'type' in value && !('states' in value) ? valueField : stateField)),
      LIMITS.fields,
    ),
    table: object(
      {
        name,
        id: name,
        tenant: name,
        columns: map(memberName, name),
        outside: oneOf('detect', 'refuse', 'record'),
        touch: name,
        deleted: name,
        data: map(memberName, name),
      },
      ['name', 'columns'],
    ),
  },
  ['model', 'fields'],
);
