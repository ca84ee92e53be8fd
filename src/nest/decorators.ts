import { Inject } from '@nestjs/common';
import { assertModel, type Model } from '../library/model/model';
import type { SelectorOf } from '../library/model/typed';
import { Statebook } from '../library/statebook';
import type { Hook } from '../service/hooks/hooks';

/** A method of a provider that is a hook. */
export interface MarkedMethod extends Pick<Hook, 'phase' | 'name' | 'on'> {
  method: string;
}

const MARKS = Symbol('statebook hooks');

/** What `@InjectModel` has been given, by token. */
export const injectedModels = new Map<string, { model: Model; statebook: string | undefined }>();

/** A class's hooks with those that it inherits. Marking a method again replaces what a base class said of it. */
export function marksOf(type: object): MarkedMethod[] {
  const own = ownMarksOf(type);
  const base = Reflect.getPrototypeOf(type);
  const inherited = typeof base === 'function' ? marksOf(base) : [];
  return [...inherited.filter(({ method }) => !own.some((mark) => mark.method === method)), ...own];
}

function ownMarksOf(type: object): MarkedMethod[] {
  return (Reflect.getOwnMetadata(MARKS, type) as MarkedMethod[] | undefined) ?? [];
}

/** On a class, a decorator marks the method that has the phase's name. */
function mark(
  phase: Hook['phase'],
  name: string | undefined,
  model?: Model,
  on?: object,
): ClassDecorator & MethodDecorator {
  if (name === undefined || model !== undefined || on !== undefined)
    assertModel(model, `The decorator of a ${phase} hook`);
  if (typeof (on ?? {}) !== 'object')
    throw new TypeError(`The selector of a ${phase} hook must be an object.`);
  return (target: object, method?: string | symbol) => {
    if (method !== undefined && typeof target === 'function')
      throw new Error(
        `${target.name}.${String(method)} is static, and a hook must be a method of a provider.`,
      );
    const type = method === undefined ? target : target.constructor;
    const marked: MarkedMethod = {
      phase,
      name,
      on: model && { ...on, model: model.name },
      method: String(method ?? phase),
    };
    Reflect.defineMetadata(MARKS, [...ownMarksOf(type), marked], type);
  };
}

/** A guard: one that definitions name with `use`, or one that picks its own transitions. */
export function StateGuard(name: string): ClassDecorator & MethodDecorator;
export function StateGuard<M extends Model>(model: M, on?: SelectorOf<M>): ClassDecorator & MethodDecorator;
export function StateGuard(subject: string | Model, on?: object): ClassDecorator & MethodDecorator {
  return typeof subject === 'string'
    ? mark('guard', subject, undefined, on)
    : mark('guard', undefined, subject, on);
}

/** A guard of callers' changes to the data of the model's entities. On a class, it marks the method `data`. */
export function DataGuard(model: Model): ClassDecorator & MethodDecorator {
  return mark('data', undefined, model);
}

/** A durable effect. Definitions name it with `use`; given a model, it also picks its own transitions. */
export function StateEffect<M extends Model>(
  name: string,
  model?: M,
  on?: SelectorOf<M>,
): ClassDecorator & MethodDecorator {
  return mark('effect', name, model, on);
}

/** Runs before the append: it vetoes by throwing, and data that it returns is stored with the transition. */
export function BeforeTransition<M extends Model>(
  model: M,
  on?: SelectorOf<M>,
): ClassDecorator & MethodDecorator {
  return mark('before', undefined, model, on);
}

/** Runs once after the commit, in this process. */
export function AfterTransition<M extends Model>(
  model: M,
  on?: SelectorOf<M>,
): ClassDecorator & MethodDecorator {
  return mark('after', undefined, model, on);
}

/** The injection token of a model's `Handle`. */
export function handleToken({ name }: Model, statebook?: string): string {
  return `statebook handle ${name}${statebook === undefined ? '' : ` in ${statebook}`}`;
}

/** The injection token of the Statebook that has this name, or of the one that has none. */
export function statebookToken(name?: string): string | typeof Statebook {
  return name === undefined ? Statebook : `statebook ${name}`;
}

/** Injects the Statebook that `forRoot` was given this `name` for. */
export function InjectStatebook(name?: string): ParameterDecorator & PropertyDecorator {
  return Inject(statebookToken(name));
}

/** Injects the `Handle` of a model that `StatebookModule` lists, in `forRoot` or `forFeature`. `statebook` is its name, if it has one. */
export function InjectModel(model: Model, statebook?: string): ParameterDecorator & PropertyDecorator {
  assertModel(model, '@InjectModel');
  injectedModels.set(handleToken(model, statebook), { model, statebook });
  return Inject(handleToken(model, statebook));
}
