import type { Raw } from '../definition/definition';
import { isSameState } from '../definition/legality';
import {
  type Field,
  findAny,
  findState,
  isAutomatic,
  isParent,
  isWithin,
  leafOf,
  type Parent,
  parentNamed,
  requireState,
  type State,
  type StateField,
  type Transition,
  type ValueField,
} from '../definition/machine';
import { fire, placesOf, rawOf, statesIn } from '../definition/marking';
import { resumed, stateBefore } from '../definition/nesting';
import { didYouMean } from '../values/did-you-mean';
import {
  type Blocker,
  ForbiddenError,
  invalidRequest,
  StatebookError,
  TransitionBlockedError,
  TransitionNotAllowedError,
} from '../values/errors';
import { type Json, listOf } from '../values/json';
import { iso } from '../values/time';
import { vote } from './approvals';
import { isInternalFrom, waysInto, waysTo } from './by-target';
import type { Move } from './command';
import { acceptFieldValue, invalidData } from './data';
import { type Draft, targetOf } from './draft';
import type { RecordedChange } from './event';
import {
  blockersOf,
  GUARD_UNAVAILABLE,
  INVALID_INPUT,
  isUnanswered,
  MISSING_ROLE,
  UndecidedError,
} from './guards';
import { cooldownOn } from './holds';
import { keptInput } from './kept-input';
import { through, withSubject } from './passage';
import { RuleFailedError } from './rule-failure';
import { fieldsTakenTogether } from './together';
import { nameOf } from './view';

/** Takes one field where a command asks, by the map and past its guards. */
export async function move(draft: Draft, field: Field, wanted: Move, bySystem = false): Promise<void> {
  if (field.kind === 'value') return setValue(draft, field, wanted);
  const parent = wanted.to === undefined ? undefined : findAny(field, wanted.to);
  if (parent && isParent(parent)) return enter(draft, field, parent, wanted, bySystem);
  const raw = draft.raw(field);
  const targets = wanted.to === undefined ? undefined : targetsOf(field, wanted.to);
  const candidates = targets
    ? waysTo(draft, field, targets)
    : matching(draft.enabled(field), wanted, undefined);

  if (candidates.length === 0) {
    if (wanted.transition !== undefined) named(field, wanted.transition);
    else if (targets && isAt(field, raw, targets) && field.sameState === 'ignore') return;
    const action = matching(draft.enabled(field), wanted, targets).find((each) => !isTakenAlone(draft, each));
    throw notAllowed(draft, field, wanted, action);
  }
  await take(draft, field, candidates, {
    all: field.kind === 'net' && wanted.transition !== undefined,
    bySystem,
  });
}

/** A command to a parent asks to be in it. From inside, only a transition that enters it anew will do. */
async function enter(
  draft: Draft,
  field: StateField,
  parent: Parent,
  wanted: Move,
  bySystem: boolean,
): Promise<void> {
  const candidates = waysInto(draft, field, parent);
  if (candidates.length > 0) return take(draft, field, candidates, { bySystem });
  const isInside = statesIn(field, draft.raw(field)).some((state) => isWithin(state, parent));
  if (!isInside || field.sameState === 'reject') throw notAllowed(draft, field, wanted);
}

function isTakenAlone(draft: Draft, { name }: Transition): boolean {
  return fieldsTakenTogether(draft.context.machine, name) === undefined;
}

/** Takes the first candidate whose guards pass; with `all`, every one that passes. */
export async function take(
  draft: Draft,
  field: StateField,
  candidates: readonly Transition[],
  { all = false, bySystem = false },
): Promise<void> {
  const { machine, entity, clock } = draft.context;
  const cooldown = cooldownOn(entity, field, draft.now, clock);
  if (cooldown && !draft.request.skipCooldown) throw cooldown;

  const passed: Transition[] = [];
  const refused: Blocker[][] = [];
  for (const transition of candidates) {
    const blockers = await blockersOf(draft, field, transition, bySystem);
    if (isUnanswered(blockers)) {
      const missing = blockers.find(({ code }) => code === GUARD_UNAVAILABLE)?.guard;
      const reasons = [...refused.flat(), ...blockers];
      throw missing === undefined ? new RuleFailedError(reasons) : new UndecidedError(reasons, missing);
    }
    if (blockers.length > 0) refused.push(blockers);
    else if (passed.push(transition) && !all) break;
  }
  const [first] = passed;
  if (!first) throw blocked(refused);

  const approved = machine.hasApprovals ? passed.filter(({ approvals }) => approvals) : undefined;
  const approvedBy = approved?.length && !bySystem ? vote(draft, field, approved) : undefined;
  if (draft.ballot?.shortfall && !draft.request.assumesVotes) return;

  const to = fire(field, draft.raw(field), passed);
  let cooldownMs = 0;
  for (const transition of passed) {
    cooldownMs = Math.max(cooldownMs, transition.cooldownMs ?? 0);
    draft.applyData(field, transition);
    const kept = keptInput(transition, draft.request.input);
    if (kept) draft.kept = { ...draft.kept, ...kept };
  }

  const change = await record(draft, field, to, passed);
  if (cooldownMs > 0) change.cooldownUntil = iso(draft.now + cooldownMs);
  if (cooldown) change.skippedCooldown = true;
  if (approvedBy) change.approvedBy = approvedBy;
  else if (approved?.length) change.skippedApprovals = true;
  if (field.kind === 'net' && !draft.internal.includes(change)) {
    const consumed = passed.flatMap((transition) => transition.from.map((state) => state.value));
    const renewed = placesOf(to).filter((place) => consumed.includes(place));
    if (renewed.length > 0) change.renewed = renewed;
  }
}

/** Records a change, once the code that listens has had its say. */
export async function record(
  draft: Draft,
  field: Field,
  to: Raw,
  transitions: readonly Transition[] = [],
): Promise<RecordedChange> {
  const { evaluator, machine } = draft.context;
  const name = transitions[0]?.name ?? null;
  const isHeard = evaluator.listensTo(machine.model) && !draft.request.dryRun;
  const staysOn =
    transitions.length > 0 &&
    transitions.every((each) => each.source.internal ?? (!isAutomatic(each) && !isTakenAlone(draft, each))) &&
    isSameState(field, draft.raw(field), to);
  const effects = transitions.flatMap(({ source }) => source.effects ?? []);
  if (isHeard) {
    const step = () => {
      const next = draft.taking(draft.step(field, name, nameOf(field, to)), field, to, transitions, staysOn);
      withSubject(next, () => draft.view());
      return next;
    };
    await evaluator.prepare(step, (patch) => draft.patch(patch));
    effects.push(...evaluator.effectsOf(step()));
  }
  const change = staysOn ? draft.recordInternal(field) : draft.record(field, to, transitions[0]);
  for (const run of effects) draft.effects.push({ change, run });
  through(change, transitions);
  if (name !== null) change.transition = name;
  return change;
}

/** A correction: no map, no guards, no `set` and no effects. A retired state stays closed. */
export function force(draft: Draft, field: Field, wanted: Move): void {
  if (field.kind === 'value') {
    const to = valueFor(field, wanted);
    if (to !== draft.raw(field)) draft.record(field, to);
    return;
  }
  const targets =
    wanted.to === undefined
      ? onlyTargetOf(draft, field, wanted.transition ?? '')
      : chosenTargets(field, wanted.to);
  if (targets.some((state) => state.retired)) throw notAllowed(draft, field, wanted);
  const { entity, clock } = draft.context;
  const there =
    isAt(field, draft.raw(field), targets) && statesIn(field, draft.raw(field)).length === targets.length;
  const endsHold = cooldownOn(entity, field, draft.now, clock) ?? (entity?.lock && entity.lock.until > clock);
  if (there && !endsHold) return;
  const ways = matching(draft.enabled(field), wanted, targets);
  const onMap = ways.filter(({ name }) => field.kind === 'machine' && name === (wanted.transition ?? null));
  const change = through(draft.record(field, rawOf(field, targets)), onMap.slice(0, 1));
  if (wanted.transition !== undefined) change.transition = wanted.transition;
  if (ways.some(({ approvals }) => approvals)) change.skippedApprovals = true;
}

async function setValue(draft: Draft, field: ValueField, wanted: Move): Promise<void> {
  const to = valueFor(field, wanted);
  if (isSameState(field, to, draft.raw(field))) {
    if (field.sameState === 'ignore') return;
    throw new TransitionNotAllowedError(
      `${field.name} already has that value.`,
      field.name,
      draft.name(field),
      [],
    );
  }
  const { evaluator, machine } = draft.context;
  if (evaluator.listensTo(machine.model)) {
    const blockers = await evaluator.review(draft.guardStep(field, null, nameOf(field, to)));
    if (blockers.length > 0) throw new TransitionBlockedError(blockers);
  }
  await record(draft, field, to);
}

function valueFor(field: ValueField, { to, transition }: Move): Raw {
  if (transition !== undefined) throw unknownTransition(field.name, transition, []);
  return acceptFieldValue(field, to ?? null);
}

export function targetsOf(field: StateField, to: Json): State[] {
  if (to === null) return [];
  if (field.kind !== 'net' || !Array.isArray(to)) return [requireState(field, to)];
  return [...new Set(to.map((ref) => requireState(field, ref)))];
}

/** The same for where a caller puts an entity. A parent's name is then the parent's, even if a state inside it once had it. */
export function chosenTargets(field: StateField, to: Json): State[] {
  const node = findAny(field, to);
  const start = node && leafOf(node);
  return start ? [start] : targetsOf(field, to);
}

function matching(
  transitions: readonly Transition[],
  wanted: Move,
  targets: State[] | undefined,
): Transition[] {
  return transitions.filter(
    ({ name, to }) =>
      (wanted.transition === undefined || name === wanted.transition) &&
      (!targets || (targets.length > 0 && targets.every((state) => to.includes(state)))),
  );
}

function isAt(field: StateField, raw: Raw, targets: State[]): boolean {
  const held = statesIn(field, raw);
  return targets.length === 0 ? raw === null : targets.every((state) => held.includes(state));
}

function named(field: StateField, name: string): Transition[] {
  const found = field.transitions.filter((transition) => transition.name === name);
  if (found.length === 0) throw unknownTransition(field.name, name, field.transitions);
  return found;
}

function onlyTargetOf(draft: Draft, field: StateField, name: string): State[] {
  const memory = draft.context.entity?.fields[field.key] ?? {};
  const [here] = statesIn(field, draft.raw(field));
  const found = named(field, name).map((each) => {
    if (each.source.back) return { ...each, to: [...listOf(stateBefore(field, each, memory))] };
    return here ? resumed(field, each, here, memory) : each;
  });
  if (found.some(({ to }) => to.length === 0)) throw notAllowed(draft, field, { transition: name });
  if (new Set(found.map((transition) => String(targetOf(field, transition)))).size > 1) {
    throw invalidRequest('to', `is needed to force "${name}", which leads to several states`);
  }
  return found[0]?.to ?? [];
}

export function unknownTransition(owner: string, name: string, known: readonly Transition[]): StatebookError {
  const transitions = [...new Set(known.flatMap((transition) => transition.name ?? []))];
  const message = `${owner} has no transition "${name}"${didYouMean(name, transitions)}`;
  return new StatebookError('unknown_transition', message, { transitions });
}

/** `action` leads where the caller wants to go, but only with other fields. */
export function notAllowed(
  draft: Draft,
  field: StateField,
  wanted: Move,
  action?: Transition,
): TransitionNotAllowedError {
  const current = draft.name(field);
  const exits = draft.enabled(field);
  const needsName = (each: Transition) => !isTakenAlone(draft, each) || isInternalFrom(draft, field, each);
  const allowed = [
    ...new Set(exits.filter((each) => !needsName(each)).flatMap(({ to }) => to.map(({ name }) => name))),
  ];
  const actions = [...new Set(exits.filter(needsName).map(({ name }) => `"${name}"`))];
  if (action) {
    const fields = fieldsTakenTogether(draft.context.machine, action.name)?.map(({ name }) => name);
    const message = `${field.name} goes to ${JSON.stringify(wanted.to)} only by "${action.name}", which moves ${fields?.join(' and ')} together. Send that transition by its name.`;
    return new TransitionNotAllowedError(message, field.name, current, allowed);
  }
  const asked =
    wanted.transition === undefined ? `go to ${JSON.stringify(wanted.to)}` : `take "${wanted.transition}"`;
  const ways = [
    ...(allowed.length > 0 ? [`It can go to: ${allowed.join(', ')}.`] : []),
    ...(actions.length > 0 ? [`It can take: ${actions.join(', ')}.`] : []),
  ];
  const raw = draft.raw(field);
  const stuck =
    !findState(field, raw) && parentNamed(field, raw)
      ? 'That is a parent, and it is in none of the states inside. Force it into one.'
      : 'No transition leads on from there.';
  const next = ways.join(' ') || stuck;
  const message = `${field.name} is ${JSON.stringify(current)} and cannot ${asked}. ${next}`;
  return new TransitionNotAllowedError(message, field.name, current, allowed);
}

function blocked(refused: Blocker[][]): StatebookError {
  const blockers = refused.flat();
  const everyHas = (code: string) =>
    refused.every((reasons) => reasons.some((reason) => reason.code === code));
  const messages = (code: string) => [
    ...new Set(blockers.filter((b) => b.code === code).map((b) => b.message)),
  ];
  if (everyHas(MISSING_ROLE)) return new ForbiddenError(messages(MISSING_ROLE).join('; '), blockers);
  if (everyHas(INVALID_INPUT)) {
    return invalidData(
      messages(INVALID_INPUT).map((message) => ({ path: 'input', message: `is wrong: ${message}` })),
    );
  }
  return new TransitionBlockedError(blockers);
}
