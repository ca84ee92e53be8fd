import {
  entriesOf,
  itemsOf,
  option,
  refuse,
  type Scalar,
  scalar,
  type Setting,
  textOf,
} from '../settings/setting';

/** A workflow that a file declares, not yet read. */
export interface Declared {
  name: Scalar;
  body: Setting;
}

/** The keys that lead to workflows. Any of them may have been left off when a config was cut from its file. */
const WRAPPERS = ['framework', 'workflows', 'workflow', 'winzou_state_machine'];

/** The workflow that was asked for, or the only one. `unnamed` names a file that is just one workflow's body. */
export function chooseWorkflow(config: Setting, wanted: string | undefined, unnamed: string): Declared {
  const all = everyWorkflow(config, unnamed);
  if (all.length === 0) {
    refuse(
      {},
      'no workflow found: expected "framework.workflows", "winzou_state_machine", one with "transitions", an XState machine, SCXML or a Mermaid state diagram',
    );
  }
  const names = all.map(({ name }) => name.text).join(', ');
  if (wanted === undefined && all.length > 1) {
    refuse({}, `it has ${all.length} workflows. Choose one with --name: ${names}`);
  }
  const chosen =
    wanted === undefined
      ? all[0]
      : (all.find(({ name }) => name.text === wanted) ??
        all.find((each) => aliasesOf(each).includes(wanted)));
  return chosen ?? refuse({}, `it has no workflow "${wanted}". Choose one with --name: ${names}`);
}

/** The `when@…` sections that change a workflow for one environment. */
export function overridesOf(config: Setting, { name, body }: Declared): Scalar[] {
  const changes = (section: Setting) =>
    within(section).some((other) => other.name.text === name.text && other.body !== body);
  return environments(config).flatMap(([key, section]) => (changes(section) ? [key] : []));
}

function everyWorkflow(config: Setting, unnamed: string): Declared[] {
  if (isWorkflow(config))
    return [{ name: scalar(textOf(option(config, 'name', 'graph')) ?? unnamed, 1), body: config }];
  const general = within(config).filter(({ body }) => isWorkflow(body));
  if (general.length > 0) return general;
  return environments(config)
    .flatMap(([, section]) => within(section))
    .filter(({ body }) => isWorkflow(body));
}

function within(setting: Setting): Declared[] {
  if (setting.kind === 'list') {
    return itemsOf(setting).flatMap((body) => {
      const name = option(body, 'name');
      return name?.kind === 'scalar' ? [{ name, body }] : [];
    });
  }
  return entriesOf(setting).flatMap(([name, body]) =>
    WRAPPERS.includes(name.text) && !isWorkflow(body) ? within(body) : [{ name, body }],
  );
}

function environments(config: Setting) {
  return entriesOf(config).filter(([key]) => key.text.startsWith('when@'));
}

function isWorkflow(setting: Setting): boolean {
  return option(setting, 'transitions', 'places', 'states') !== undefined;
}

function aliasesOf({ name: { constant }, body }: Declared): (string | undefined)[] {
  return [constant, constant?.split('::').at(-1), textOf(option(body, 'graph'))];
}
