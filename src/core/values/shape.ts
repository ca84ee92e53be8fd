import { didYouMean } from './did-you-mean';
import { isRecord } from './json';

export type Path = readonly (string | number)[];
export type Report = (path: Path, message: string) => void;

/** Checks that a value has some form, and reports each way in which it does not. */
export type Shape = (value: unknown, path: Path, report: Report) => void;

export function rule(faultOf: (value: unknown) => string | undefined): Shape {
  return (value, path, report) => {
    const fault = faultOf(value);
    if (fault !== undefined) report(path, fault);
  };
}

export function is(test: (value: unknown) => boolean, message: string): Shape {
  return rule((value) => (test(value) ? undefined : message));
}

export function oneOf(...choices: unknown[]): Shape {
  return is((value) => choices.includes(value), `must be ${choices.join(' or ')}`);
}

export function list(item: Shape, limit = Infinity): Shape {
  return (value, path, report) => {
    if (!Array.isArray(value)) report(path, 'must be a list');
    else if (value.length > limit) report(path, `has ${value.length} entries, past the limit of ${limit}`);
    else value.forEach((member, index) => item(member, [...path, index], report));
  };
}

export function oneOrList(item: Shape, limit = Infinity): Shape {
  return pick((value) => {
    if (!Array.isArray(value)) return item;
    return value.length > 0 ? list(item, limit) : rule(() => 'must not be an empty list');
  });
}

export function map(key: Shape, member: Shape, limit = Infinity): Shape {
  return (value, path, report) => {
    if (!isRecord(value)) return report(path, 'must be a map');
    const entries = Object.entries(value);
    if (entries.length > limit)
      return report(path, `has ${entries.length} entries, past the limit of ${limit}`);
    for (const [name, entry] of entries) {
      key(name, [...path, name], report);
      member(entry, [...path, name], report);
    }
  };
}

export function object(members: Record<string, Shape>, required: readonly string[] = []): Shape {
  const shapes = new Map(Object.entries(members));
  return (value, path, report) => {
    if (!isRecord(value)) return report(path, `must be a map with the keys ${[...shapes.keys()].join(', ')}`);
    for (const [key, member] of Object.entries(value)) {
      const shape = shapes.get(key);
      if (!shape) report([...path, key], `unknown key "${key}"${didYouMean(key, [...shapes.keys()])}`);
      else if (member !== undefined) shape(member, [...path, key], report);
    }
    for (const key of required) if (value[key] === undefined) report(path, `needs the key "${key}"`);
  };
}

export function pick(choose: (value: unknown) => Shape): Shape {
  return (value, path, report) => choose(value)(value, path, report);
}

/** One of several maps, told apart by which of their leading keys is present. */
export function variant(variants: Record<string, Record<string, Shape>>): Shape {
  const leads = Object.keys(variants);
  const anyKey = object(Object.fromEntries(Object.values(variants).flatMap((keys) => Object.entries(keys))));
  return (value, path, report) => {
    const found = Object.entries(variants).find(([lead]) => isRecord(value) && value[lead] !== undefined);
    if (found) return object(found[1])(value, path, report);
    if (isRecord(value)) anyKey(value, path, report);
    report(path, `needs one of the keys ${leads.join(', ')}`);
  };
}
