import type * as ClassValidator from 'class-validator';
import { findAny } from '../../core/definition/machine';
import { compilePublished } from '../../core/definition/read-definition';
import type { FieldOf, Model } from './model';

function classValidator(): typeof ClassValidator {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- it is slow to load, and decorators cannot wait
  return require('class-validator') as typeof ClassValidator;
}

/** A class-validator constraint: the value is a state of the field, by name, value or former name. */
export function IsState<M extends Model>(
  model: M,
  field?: FieldOf<M>,
  options?: ClassValidator.ValidationOptions,
): PropertyDecorator {
  const { buildMessage, ValidateBy } = classValidator();
  const declared = compilePublished(model.definition, 0, {}).field(field);
  if (declared.kind === 'value') throw new Error(`${model.name}.${declared.name} has no states.`);
  const validate = (value: unknown) =>
    (typeof value === 'string' || typeof value === 'number') && findAny(declared, value) !== undefined;
  const names = [...declared.parents, ...declared.states].map(({ name }) => name).join(', ');
  const defaultMessage = buildMessage(
    (each) => `${each}$property must be one of the states ${names}`,
    options,
  );
  return ValidateBy({ name: 'isState', validator: { validate, defaultMessage } }, options);
}
