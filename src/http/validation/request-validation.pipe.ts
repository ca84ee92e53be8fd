import { type Type, ValidationPipe } from '@nestjs/common';
import * as transformerPackage from 'class-transformer';
import * as validatorPackage from 'class-validator';
import { didYouMean } from '../../core/values/did-you-mean';
import { type Fault, InvalidRequestError } from '../../core/values/errors';
import { isRecord } from '../../core/values/json';
import { conforms, shapeOf } from './shape';

const MOST_FAULTS = 20;

/**
 * Passes a request on exactly as it was sent, or refuses it with the path of each fault. It leaves out the pipe's
 * transformation, which would copy users' data and drop any attribute that is named `constructor` or `prototype`.
 */
export class RequestValidationPipe<Dto extends object> extends ValidationPipe {
  constructor(private readonly dto: Type<Dto>) {
    super({ skipUndefinedProperties: true, validatorPackage, transformerPackage });
  }

  override async transform(value: unknown): Promise<Dto> {
    if (conforms(this.dto, value)) return value;
    throw await this.refusalOf(value);
  }

  async refusalOf(value: unknown): Promise<InvalidRequestError> {
    return new InvalidRequestError((await this.faultsOf(this.dto, value)).slice(0, MOST_FAULTS));
  }

  private async faultsOf(type: Type<object>, value: unknown, path = ''): Promise<Fault[]> {
    if (!isRecord(value)) return [{ path, message: 'must be a JSON object' }];
    const { members } = shapeOf(type);
    const at = (name: string) => (path ? `${path}.${name}` : name);
    const unknown = Object.keys(value).filter((name) => !members.has(name));
    const faults = unknown
      .slice(0, MOST_FAULTS)
      .map((name) => ({ path: at(name), message: `is not known${hintFor(name, [...members.keys()])}` }));

    const known = Object.fromEntries([...members.keys()].map((name) => [name, value[name]]));
    const errors = await this.validate(Object.assign(new type(), known), this.validatorOptions);
    for (const [name, { nested }] of members) {
      const given = value[name];
      const error = errors.find(({ property }) => property === name);
      if (error) {
        const { isDefined, ...others } = error.constraints ?? {};
        const [message = 'is required'] = given === undefined ? [] : Object.values(others);
        faults.push({ path: at(name), message: message.replace(`${name} `, '') });
      } else if (nested && Array.isArray(given)) {
        for (const [n, item] of given.entries())
          faults.push(...(await this.faultsOf(nested, item, at(`${name}.${n}`))));
      } else if (nested && given !== undefined) {
        faults.push(...(await this.faultsOf(nested, given, at(name))));
      }
    }
    return faults;
  }
}

function hintFor(name: string, known: string[]): string {
  return name === 'idempotencyKey' ? '; send it as the Idempotency-Key header' : didYouMean(name, known);
}
