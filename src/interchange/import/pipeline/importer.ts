import type { ImportPreview, ImportResult } from '../../../core/api/imports';
import type { Definition, Raw } from '../../../core/definition/definition';
import { modelNameFault } from '../../../core/definition/definition-shape';
import type { Machine } from '../../../core/definition/machine';
import { compile } from '../../../core/definition/read-definition';
import {
  DefinitionConflictError,
  invalidRequest,
  refusal,
  StatebookError,
} from '../../../core/values/errors';
import { countDrifted, idsWithoutRow } from '../../../service/binding/drift';
import type { Publisher } from '../../../service/publishing/publisher';
import { Spool } from '../../../store/spool/spool';
import { stateText } from '../../export/changes';
import { assertNotHeld } from '../checks/earlier-import';
import type { Input } from '../formats/input';
import { lineFault, quoted } from '../line-fault';
import type { ImportOptions } from '../options';
import { Reading } from '../reading/reading';
import type { Vocabulary } from '../reading/vocabulary';
import { survey } from '../writing/survey';
import type { Tally, Violation } from '../writing/tally';
import { hasTimers } from '../writing/timed-ends';
import { Writer, type WriterParts } from '../writing/writer';
import { loopsIn, withStates, withSteps } from './discovery';

const COMMON_VIOLATIONS = 10;

export interface ImportParts extends WriterParts {
  publisher: Publisher;
}

/** Loads a status history. The whole file is checked before anything is stored, its definition included. */
export async function importHistory(
  parts: ImportParts,
  input: Input,
  options: ImportOptions,
): Promise<ImportResult | ImportPreview> {
  const { model, author, dryRun, strict } = options;
  const notices: string[] = [];
  const notice = (message: string) => {
    notices.push(message);
    options.onNotice?.(message);
  };
  const given = await givenMachine(parts, options);
  await parts.readModels.drain();
  if (!given && !options.discover) throw noDefinition(model);
  // A step that someone once took is no reason to allow it in a machine that people wrote.
  const discovers = options.discover === true && (!given || parts.catalogue.originOf(model) === 'discovery');
  if (options.discover && !discovers)
    notice(
      `The definition of ${model} was not written by --discover, so it is left as it is. Steps that it lacks are violations.`,
    );
  const reading = new Reading({ ...options, discover: discovers }, given, notice);
  const spool = new Spool();
  try {
    const { columns, vocabulary, probes, empty } = await reading.into(spool, input, parts.clock());
    const inForce = parts.catalogue.find(model);
    if (inForce) await assertNotHeld(parts.log, inForce, columns, probes);
    const terms = {
      amend: options.amend,
      fields: new Set(vocabulary.added.keys()),
      isComplete: vocabulary.isOwn,
    };
    const surveyUnder = (under: Machine) => survey(parts, under, spool, terms, options);
    const extend = (base: Machine | undefined) => discover(model, base, vocabulary, spool, surveyUnder);
    const machine = given && !discovers ? given : await extend(given);

    const mustAsk = options.timers === undefined && hasTimers(machine);
    const mayBeLate = inForce !== undefined && !options.skipLate;
    const foreseen = dryRun || strict || mustAsk || mayBeLate ? await surveyUnder(machine) : undefined;
    if (foreseen && mustAsk) assertNoneTimed(foreseen);
    if (foreseen && mayBeLate) assertNoneLate(model, foreseen, options);
    if (foreseen && strict) assertFlawless(machine, foreseen);
    if (foreseen && dryRun) {
      const commonViolations = foreseen.violations
        .slice(0, COMMON_VIOLATIONS)
        .map((step) => ({ ...namesOf(machine, step), count: step.count }));
      return {
        ...resultOf(foreseen, empty, options, notice),
        rows: spool.size + empty,
        columns: columns.chosen,
        available: columns.available,
        definition: machine.definition,
        commonViolations,
        notices,
      };
    }

    const next = discovers ? await onWhatIsInForce(parts, given, machine, extend) : machine;
    const isNewModel = !parts.catalogue.find(model);
    if (next.version === 0)
      await parts.publisher.publish(
        { value: next.definition },
        { model, ...author, origin: discovers ? 'discovery' : 'hand' },
      );
    const writer = new Writer(parts, options, terms, isNewModel);
    const result = resultOf(await writer.write(spool), empty, options, notice);
    if (!machine.definition.table) return result;
    const drifted = options.isBeforeAdoption
      ? 0
      : await countDrifted(parts, parts.catalogue.require(model), idsIn(spool));
    if (drifted > 0)
      notice(
        `Entities whose row differs from their history, and is left as it is: ${drifted}. Settle them with "statebook reconcile". If the file is their past, "statebook adopt" leads them to their rows' states.`,
      );
    let rowsMissing = 0;
    for (const ids of idsIn(spool)) rowsMissing += (await idsWithoutRow(parts.log, machine, ids)).length;
    if (rowsMissing === 0) return { ...result, drifted };
    notice(
      `Entities that have no row in ${machine.definition.table.name}: ${rowsMissing}. Their commands are refused, and their timers wait, until the row is there.`,
    );
    return { ...result, drifted, rowsMissing };
  } catch (error) {
    throw reading.explain(error);
  } finally {
    spool.close();
  }
}

function* idsIn(spool: Spool): Generator<string[]> {
  for (const batch of spool.batches()) yield batch.map(({ id }) => id);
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

/** The steps to add are those that would be violations if only the states were added. */
async function discover(
  model: string,
  given: Machine | undefined,
  vocabulary: Vocabulary,
  spool: Spool,
  surveyUnder: (machine: Machine) => Promise<Tally>,
) {
  if (vocabulary.added.size === 0) {
    if (given) return given;
    throw refusal('invalid_data', 'The file has no rows to discover a definition from.');
  }
  const compiled = (value: Definition) =>
    given && JSON.stringify(value) === JSON.stringify(given.definition) ? given : compile({ value });
  const provisional = compiled(withStates(given?.definition ?? { model, fields: {} }, vocabulary.added));
  const { violations } = await surveyUnder(provisional);
  const loops = vocabulary.isOwn ? await loopsIn(spool) : [];
  return compiled(withSteps(provisional, [...violations, ...loops], given));
}

/** A large file takes minutes to read. An extension of the definition of then must not undo one published since. */
async function onWhatIsInForce(
  { catalogue }: ImportParts,
  given: Machine | undefined,
  extended: Machine,
  extend: (base: Machine | undefined) => Promise<Machine>,
): Promise<Machine> {
  const { model } = extended;
  for (let [base, next] = [given, extended]; ; next = await extend(base)) {
    await catalogue.refresh();
    const inForce = catalogue.find(model);
    if (next.version > 0 || inForce?.version === base?.version) return next;
    if (catalogue.originOf(model) !== 'discovery') {
      throw refusal(
        'version_conflict',
        `The definition of ${model} changed while the file was being read. Run the import again.`,
      );
    }
    base = inForce;
  }
}

function noDefinition(model: string): StatebookError {
  return refusal(
    'model_not_found',
    `There is no model "${model}". Give --definition FILE, or --discover to write one from the file.`,
  );
}

function assertNoneTimed({ timed }: Tally): void {
  if (timed === 0) return;
  throw invalidRequest(
    'timers',
    `is needed, since ${timed === 1 ? 'an entity' : `${timed} entities`} would end in a state that has a timer. Give --timers start to run those timers, of which the overdue fire at once, or --timers none to run none`,
  );
}

function assertNoneLate(model: string, { late, firstLate }: Tally, { amend }: ImportOptions): void {
  if (!firstLate) return;
  const advice = amend
    ? 'No amendment can record them. Give'
    : 'Give --amend to record them as corrections, or';
  const cause = `the row is new, but ${model} ${quoted(firstLate.id)} already has a later event. Such rows: ${late}.`;
  throw lineFault('invalid_time', firstLate.line, `${cause} ${advice} --skip-late to leave them out.`);
}

function assertFlawless(machine: Machine, { violations }: Tally): void {
  const [step] = violations.toSorted((a, b) => a.first.line - b.first.line);
  if (step) {
    const { from, to } = namesOf(machine, step);
    const { id, line } = step.first;
    const what =
      from === null
        ? `starts in ${JSON.stringify(to)}`
        : `goes from ${quoted(from)} to ${JSON.stringify(to)}`;
    const cause = `${machine.model} ${quoted(id)} ${what}, which the definition does not allow. Without --strict it is stored as a violation.`;
    throw new StatebookError('transition_not_allowed', `line ${line}: ${cause}`, {
      line,
      field: step.field,
      current: from,
    });
  }
}

function namesOf(machine: Machine, { field, from, to }: Violation) {
  const text = (raw: Raw) => (raw === null ? null : stateText(machine.findField(field), raw));
  return { from: text(from), to: text(to) };
}

function resultOf(
  tally: Tally,
  empty: number,
  { amend }: ImportOptions,
  notice: (message: string) => void,
): ImportResult {
  const { entities, events, rows, known, late, amended, firstLate } = tally;
  if (amended > 0)
    notice(`Rows that are older than their entity's last event are recorded as amendments: ${amended}.`);
  if (known > 0) notice(`Rows that the store already has are skipped: ${known}.`);
  if (firstLate) {
    const count = `${late}, the first on line ${firstLate.line}`;
    notice(
      amend
        ? `Late rows that no amendment can record, such as those older than their entity, are skipped: ${count}.`
        : `Rows that are new but older than their entity's last event are skipped: ${count}. To record them, give --amend.`,
    );
  }
  const violations = tally.violations.reduce((sum, { count }) => sum + count, 0);
  return { entities, events, skipped: rows + empty - events, violations };
}
