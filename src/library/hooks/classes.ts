import type { StateRef } from '../../core/definition/definition';
import { type Class, TransitionMap } from '../../core/definition/transition-map';
import { isInternal, transitionsOf } from '../../core/machine/passage';
import type { Step } from '../../core/machine/step';
import { isRecord } from '../../core/values/json';
import type { Hook, OwnHook } from '../../service/hooks/hooks';
import type { Counterparts } from '../model/counterparts';
import type { Model } from '../model/model';
import { type ClassEffect, effectHooks, effectNames } from './class-effects';

/** A hook whose step is in its model's own types. */
export interface TypedHook extends Pick<Hook, 'phase' | 'name' | 'on'> {
  run: (step: never, settings: never) => unknown;
}

/** An instance's method, bound to it. */
export function methodOf(instance: object, name: string): ((...given: unknown[]) => unknown) | undefined {
  const method: unknown = isRecord(instance) ? instance[name] : undefined;
  return typeof method === 'function'
    ? (...given): unknown => Reflect.apply(method, instance, given)
    : undefined;
}

function mapsOf({ spec }: Model) {
  return Object.entries(spec.fields).flatMap(([field, map]) =>
    map instanceof TransitionMap ? [{ ...map.parts, field, was: map.parts.field.was }] : [],
  );
}

export function classesOf(model: Model): Class[] {
  return mapsOf(model).flatMap(({ states, parents, transitions }) =>
    [...states.values(), ...parents.values(), ...transitions].flatMap((part) => part.class ?? []),
  );
}

export function stateClassOf(model: Model, field: string, state: unknown): Class | undefined {
  const states = mapsOf(model).find((map) => map.field === field)?.states;
  return typeof state === 'string' || typeof state === 'number' ? states?.get(state)?.class : undefined;
}

/** A hook of a class. It is given the step as the engine has it, and after that in the model's types. */
export interface ClassHook extends Pick<
  OwnHook,
  'phase' | 'name' | 'on' | 'applies' | 'standsFor' | 'ofClass' | 'settingsFor'
> {
  run: (step: Step, typed: Step, settings?: object) => unknown;
}

interface Instances {
  /** The one that is shared, or of a `State` a sample. */
  of(type: Class): object;
  /** The one to call about a step. */
  for(type: Class, field: string, step: Step): Promise<object>;
}

/** The hooks that a model's state classes and transition classes stand for: leave, the transition, then enter. */
export function hooksOfClasses(model: Model, counterparts: Counterparts, instances: Instances): ClassHook[] {
  const hooks: ClassHook[] = [];
  for (const { field, was, states: leaves, parents, transitions } of mapsOf(model)) {
    const states = new Map([...leaves, ...parents]);
    const effects: ClassEffect[] = [];
    const runnerOf = (type: Class, method: string) => async (step: Step, typed: Step) =>
      methodOf(await instances.for(type, field, step), method)?.(typed);
    const add = (type: Class | undefined, method: string, hook: Omit<ClassHook, 'run'>) => {
      if (!type || !methodOf(instances.of(type), method)) return;
      const applies = (step: Step) => !isInternal(step);
      hooks.push({
        applies,
        ...hook,
        on: { model: model.name, field, ...hook.on },
        run: runnerOf(type, method),
      });
    };

    // A selector also picks the transitions that are written from a parent and stay inside it.
    const leaving = (state: StateRef) => (step: Step) =>
      !isInternal(step) &&
      (!parents.has(state) || (step.left ?? []).includes(counterparts.liveParent(field, state)));

    for (const [value, state] of states)
      add(state.class, 'onLeave', { phase: 'before', on: { from: value }, applies: leaving(value) });
    transitions.forEach(({ name, from, to, class: type }, index) => {
      if (!type) return;
      const source = counterparts.sourceAt(field, index);
      const applies = (step: Step) =>
        transitionsOf(step).some((taken) => counterparts.ownTransition(field, taken)?.source === source);
      const selector = { field, ...counterparts.selectorOf(field, source) };
      const standsFor = () => [selector];
      for (const phase of ['guard', 'before', 'after'] as const)
        add(type, phase, { phase, applies, standsFor, ofClass: true });
      if (!methodOf(instances.of(type), 'effect')) return;
      const names = effectNames(model.name, { field, was, states }, { name, from, to });
      effects.push({ names, type, source, selector, applies, run: runnerOf(type, 'effect') });
    });
    for (const hook of effectHooks(effects))
      hooks.push({ ...hook, ofClass: true, on: { model: model.name, field } });
    for (const [value, state] of states) {
      for (const [from, { name }] of states)
        add(state.class, `from${pascalCase(name)}`, { phase: 'before', on: { from, to: value } });
      add(state.class, 'onEnter', { phase: 'before', on: { to: value } });
    }
  }
  return hooks;
}

function pascalCase(name: string): string {
  return name.replace(/(?:^|[^\p{L}\p{N}]+)(.)/gu, (_match, letter: string) => letter.toUpperCase());
}
