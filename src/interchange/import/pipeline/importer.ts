import type { ImportPreview, ImportResult } from '../../../core/api/imports';
import type { Definition, Raw } from '../../../core/definition/definition';
import { modelNameFault } from '../../../core/definition/definition-shape';
import { isTimed, type Machine } from '../../../core/definition/machine';
import { compile } from '../../../core/definition/read-definition';
import { DefinitionConflictError, invalidRequest, refusal } from '../../../core/values/errors';
import { assertTenant, EVERY_TENANT, hasNoTenants } from '../../../core/values/tenants';
import { iso } from '../../../core/values/time';
import { countDrifted, withoutRow } from '../../../service/binding/drift';
import { followRows } from '../../../service/capture/missing-rows';
import { stateText } from '../../export/changes';
import { assertNotHeld, assertNotRenamed } from '../checks/earlier-import';
import type { Input } from '../formats/input';
import { lineFault, quoted } from '../line-fault';
import type { ImportOptions, Notice } from '../options';
import { withReading } from '../reading/reading';
import { type ImportParts, type Load, survey, type Tally, type Violation } from '../writing/survey';
import { write } from '../writing/writer';
import { withStates, withSteps } from './discovery';

const COMMON_VIOLATIONS = 10;
const NOT_DISCOVERED =
  'was not written by --discover, so it is left as it is. Steps that it lacks are violations.';
const SETTLE = `Settle them with "statebook reconcile". If the file is their past, "statebook adopt" leads them to their rows' states.`;
const ARCHIVED = 'They are archived and paused';
const WAITING = 'Their commands are refused, and their timers wait,';

/** Loads a status history. The whole file is checked before anything is stored, its definition included. */
export async function importHistory(
  parts: ImportParts,
  input: Input,
  options: ImportOptions,
): Promise<ImportResult | ImportPreview> {
  const { model, author, dryRun, strict, expectedVersion } = options;
  const { catalogue, publisher } = parts;
  const notices: string[] = [];
  const notice = (message: string) => {
    notices.push(message);
    options.onNotice?.(message);
  };
  const given = await givenMachine(parts, options);
  await parts.readModels.drain();
  const advice = 'Give --definition FILE, or --discover to write one from the file.';
  if (!given && !options.discover)
    throw refusal('model_not_found', `There is no model "${model}". ${advice}`);
  const tenants = isIntoTenants(given, options);
  // A step that someone once took is no reason to allow it in a machine that people wrote.
  const isOfDiscovery = !given || (given.version > 0 && catalogue.originOf(model) === 'discovery');
  const discovers = options.discover === true && isOfDiscovery;
  if (options.discover && !discovers) notice(`The definition of ${model} ${NOT_DISCOVERED}`);
  const job = { options: { ...options, discover: discovers }, machine: given, notice, now: parts.clock() };
  return withReading(input, job, async (reading) => {
    const inForce = catalogue.find(model);
    if (inForce) await assertNotHeld(parts.log, inForce, reading);
    if (inForce) await assertNotRenamed(parts.log, inForce, reading);
    const { columns, spool, vocabulary, empty } = reading;
    const [added, isOwn] = [vocabulary.added, columns.own !== undefined];
    const terms = { amend: options.amend, fields: new Set(added.keys()), isComplete: isOwn };
    const [load, rows] = [{ parts, options, spool, terms }, spool.size + empty];
    /** The steps to add are those that would be violations if only the states were added. */
    const extend = async (base: Machine | undefined) => {
      if (!base && added.size === 0)
        throw refusal('invalid_data', 'The file has no rows to discover a definition from.');
      const compiled = (value: Definition) =>
        base && JSON.stringify(value) === JSON.stringify(base.definition) ? base : compile({ value });
      const blank = { model, ...(tenants && { tenants }), fields: {} };
      const provisional = compiled(withStates(base?.definition ?? blank, added));
      const { violations } = await survey({ ...load, terms: { ...terms, hasLoops: isOwn } }, provisional);
      return compiled(withSteps(provisional.definition, violations, base?.definition));
    };
    let machine = given && !discovers ? given : await extend(given);

    const mayBeTimed =
      !options.timers && machine.stateFields.some(({ transitions }) => transitions.some(isTimed));
    if (dryRun || strict || mayBeTimed || (inForce && !options.skipLate)) {
      const foreseen = await survey(load, machine);
      assertAcceptable(machine, foreseen, options);
      const common = foreseen.violations.slice(0, COMMON_VIOLATIONS);
      const commonViolations = common.map((step) => ({ ...namesOf(machine, step), count: step.count }));
      const { chosen, available } = columns;
      const preview = { rows, columns: chosen, available, definition: machine.definition, commonViolations };
      if (dryRun) return { ...(await resultOf(load, machine, foreseen, rows, notice)), ...preview, notices };
    }

    // A large file takes minutes to read. An extension of the definition of then must not undo one published since.
    for (let base = given; discovers && machine.version === 0; machine = await extend(base)) {
      await catalogue.refresh();
      if (catalogue.find(model)?.version === base?.version) break;
      const cause = `The definition of ${model} changed while the file was being read. Run the import again.`;
      if (catalogue.originOf(model) !== 'discovery') throw refusal('version_conflict', cause);
      base = catalogue.find(model);
    }
    const isNewModel = !catalogue.find(model);
    const [value, origin] = [machine.definition, discovers ? 'discovery' : 'hand'] as const;
    if (machine.version === 0)
      await publisher.publish({ value }, { model, ...author, origin, expectedVersion });
    const tally = await write(load, isNewModel);
    return resultOf(load, catalogue.require(model), tally, rows, notice);
  });
}

/** How the entities stand to the rows of a bound table. Under `record`, one with none is archived as if it had been deleted. */
async function besideRows({ parts, spool, options }: Load, machine: Machine, notice: Notice) {
  const { table } = machine.definition;
  if (!table) return {};
  const isRecorded = table.outside === 'record';
  let [drifted, rowsMissing] = [0, 0];
  for (const batch of spool.batches()) {
    if (!options.dryRun && !options.isBeforeAdoption) drifted += await countDrifted(parts, machine, batch);
    const missing = await withoutRow(parts.log, machine, batch);
    if (isRecorded && !options.dryRun) await followRows(parts, machine, missing, options.timezone);
    rowsMissing += missing.length;
  }
  if (drifted > 0)
    notice(`Entities whose row differs from their history, and is left as it is: ${drifted}. ${SETTLE}`);
  const missing = `Entities whose row in ${table.name} is missing or deleted: ${rowsMissing}.`;
  if (rowsMissing > 0) notice(`${missing} ${isRecorded ? ARCHIVED : WAITING} until the row is there.`);
  return { ...(!options.dryRun && { drifted }), ...(rowsMissing > 0 && { rowsMissing }) };
}

/** The definition that the caller gave, if it could be published, or else the one in force. */
async function givenMachine({ catalogue, publisher }: ImportParts, { model, definition }: ImportOptions) {
  const fault = modelNameFault(model);
  if (fault) throw invalidRequest('model', fault);
  await catalogue.refresh();
  if (!definition) return catalogue.find(model);
  const { changed, stranded = {} } = await publisher.publish(definition, { model, dryRun: true });
  if (Object.keys(stranded).length > 0) throw new DefinitionConflictError(stranded);
  return changed ? compile(definition) : catalogue.find(model);
}

/** Whether an import is into tenants. Refuses flags that do not fit the model, if there is one yet. */
function isIntoTenants(machine: Machine | undefined, options: ImportOptions): boolean {
  const { tenant, tenantColumn } = options;
  const isNamed = tenant !== undefined && tenant !== EVERY_TENANT;
  if (isNamed) assertTenant(tenant);
  const isInto = isNamed || Boolean(tenantColumn);
  if (machine && !machine.hasTenants && isInto) throw hasNoTenants(machine.model);
  if (isInto || !machine?.hasTenants) return isInto;
  const advice = "Name the file's with --tenant, or the column that holds each row's with --tenant-column.";
  throw refusal('tenant_required', `${machine.model} has tenants. ${advice}`);
}

/** Refuses an import that would do what its flags have not allowed. */
function assertAcceptable(machine: Machine, tally: Tally, options: ImportOptions): void {
  const { timed, firstLate, rows } = tally;
  if (timed > 0 && !options.timers)
    throw invalidRequest(
      'timers',
      `is needed, since ${timed === 1 ? 'an entity' : `${timed} entities`} would end in a state that has a timer. Give --timers start to run those timers, of which the overdue fire at once, or --timers none to run none`,
    );
  if (firstLate && !options.skipLate) {
    const { id, line, replaces } = firstLate;
    const has = replaces === undefined ? 'a later event' : `another change in its place, at ${iso(replaces)}`;
    const amend = options.amend
      ? 'No amendment can record them. Give'
      : 'Give --amend to record them as corrections, or';
    const advice =
      replaces === undefined ? amend : 'An import replaces nothing: amend that change first, or give';
    const cause = `the row is new, but ${machine.model} ${quoted(id)} already has ${has}. Such rows: ${rows.late}.`;
    throw lineFault('invalid_time', line, `${cause} ${advice} --skip-late to leave them out.`);
  }
  const [step] = options.strict ? tally.violations.sort((a, b) => a.first.line - b.first.line) : [];
  if (!step) return;
  const [{ from, to }, { id, line, field }] = [namesOf(machine, step), step.first];
  const what = `${from === null ? 'starts in' : `goes from ${quoted(from)} to`} ${JSON.stringify(to)}`;
  const cause = `${machine.model} ${quoted(id)} ${what}, which the definition does not allow. Without --strict it is stored as a violation.`;
  throw lineFault('transition_not_allowed', line, cause, { field, current: from });
}

function namesOf(machine: Machine, { field, from, to }: Violation) {
  const text = (raw: Raw) => (raw === null ? null : stateText(machine.findField(field), raw));
  return { from: text(from), to: text(to) };
}

async function resultOf(load: Load, machine: Machine, tally: Tally, rows: number, notice: Notice) {
  const { entities, events, firstLate } = tally;
  const { missed, known, late } = tally.rows;
  if (missed > 0)
    notice(`Rows that are older than their entity's last event are recorded as amendments: ${missed}.`);
  if (known > 0) notice(`Rows that the store already has are skipped: ${known}.`);
  const cause = "are older than their entity's last event, or differ from a stored change,";
  if (firstLate) notice(`New rows that ${cause} are skipped: ${late}, the first on line ${firstLate.line}.`);
  const violations = tally.violations.reduce((sum, { count }) => sum + count, 0);
  const figures = { entities, events, skipped: rows - events, violations };
  return { ...figures, ...(await besideRows(load, machine, notice)) };
}
