import { createParamDecorator, type Type } from '@nestjs/common';
import type { HttpRequest } from '../platform/transport';
import { readJson } from './body';
import { readQuery } from './query';
import { RequestValidationPipe } from './request-validation.pipe';

type Part = 'body' | 'query';

const KEYS = { body: Symbol('DTO of the body'), query: Symbol('DTO of the query') };

/** The DTO that a route takes, if it takes that part. */
export function dtoOf(handler: object, part: Part): Type<object> | undefined {
  return Reflect.getOwnMetadata(KEYS[part], handler) as Type<object> | undefined;
}

function validated(part: Part, read: (request: HttpRequest, dto: Type<object>) => unknown) {
  const Read = createParamDecorator((dto: Type<object>, context) => read(context.getArgByIndex(0), dto));
  return (): ParameterDecorator =>
    (controller, method = '', index) => {
      const types = Reflect.getOwnMetadata('design:paramtypes', controller, method) as Type<object>[];
      // The application's global pipes come first. If they knew the class, they would drop what has to be refused.
      const [dto = Object] = types.splice(index, 1, Object);
      Reflect.defineMetadata(KEYS[part], dto, Reflect.get(controller, method) as object);
      Read(dto, new RequestValidationPipe(dto))(controller, method, index);
    };
}

/** `@Body()` with the pipe. It also refuses a number that parsing would round, whoever's parser reads the body. */
export const ValidBody = validated('body', readJson);

/** `@Query()` with the pipe. It reads the URL itself, since Express drops parameters past the thousandth. */
export const ValidQuery = validated('query', (request, dto) => readQuery(dto, request.url));
