import { type Fault, InvalidDefinitionError, StatebookError } from '../../values/errors';
import type { Machine } from '../machine';
import { compile, readDefinition } from '../read-definition';
import { flowRemarks } from './flow';
import { outsideNames } from './outside-names';
import type { Remark } from './remark';
import { unmatchedNames } from './unmatched-names';

/** Errors keep a definition from being published. Warnings do not. */
export interface Checked {
  model?: string;
  errors: Fault[];
  warnings: (Fault & { code: string })[];
}

/** All that can be told about a definition's file without a store or an application. */
export function checkDefinition(file: Uint8Array | string): Checked {
  try {
    const source = readDefinition(file);
    const machine = compile(source, { isNew: true });
    const unmatched = unmatchedNames(machine).map((each) => ({ ...each, code: 'unknown_name' }));
    const isError = ({ code }: { code: string }) => code === 'unknown_type' || code === 'unknown_name';
    const found = [...unmatched, ...remarksOn(machine)]
      .map(({ code, path, message }) => ({
        code,
        path: path.join('.'),
        line: source.lineOf?.(path),
        message,
      }))
      .sort((a, b) => (a.line ?? 0) - (b.line ?? 0));
    return {
      model: machine.model,
      errors: found.filter(isError),
      warnings: found.filter((each) => !isError(each)),
    };
  } catch (error) {
    if (error instanceof InvalidDefinitionError) return { errors: error.errors, warnings: [] };
    if (error instanceof StatebookError)
      return { errors: [{ path: '', message: error.message }], warnings: [] };
    throw error;
  }
}

export function remarksOn(machine: Machine): Remark[] {
  const flows = machine.stateFields.flatMap((field) => {
    const source = machine.definition.fields[field.name];
    return source && 'states' in source ? flowRemarks(field, source) : [];
  });
  return [...outsideNames(machine), ...flows];
}
