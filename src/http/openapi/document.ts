import type { Type } from '@nestjs/common';
import { isRecord } from '../../core/values/json';
import { TENANT_HEADER } from '../access/permissions';
import { PROBLEM_JSON } from '../problems/problem';
import { ref, type Schema } from '../validation/schema';
import { shapeOf } from '../validation/shape';
import { SCHEMAS } from './answers';
import { type Route, routesOf } from './routes';

const JSON_TYPE = 'application/json';

const TENANT = {
  in: 'header',
  name: TENANT_HEADER,
  description:
    'The tenant, for a credential that has none. Counts, changes, effects, the feed and export also take * for all.',
};

/** The service's OpenAPI document. */
export function describeApi(routes: readonly Route[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes) {
    const { method, path, tags, operationId } = route;
    const operation = { operationId, tags, ...operationOf(route) };
    (paths[path.replace(/:(\w+)/g, '{$1}')] ??= {})[method.toLowerCase()] = operation;
  }
  return {
    openapi: '3.0.0',
    info: { title: 'Statebook', description: 'Event-sourced state history.', version: '1' },
    paths,
    components: {
      securitySchemes: { bearer: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' } },
      schemas: schemasFor(routes.flatMap(({ body }) => body ?? [])),
    },
  };
}

/**
 * Describes a controller to the application's own `@nestjs/swagger`, if it has that, by the metadata that its decorators
 * write. Each schema is written out in place, so none dangles or takes a name that the application uses.
 */
export const describeToSwagger: ClassDecorator = (controller) => {
  for (const route of routesOf(controller)) {
    const schemas = schemasFor(route.body ? [route.body] : []);
    const { responses, parameters, security: _bearer, ...operation } = operationOf(route);
    Reflect.defineMetadata('swagger/apiOperation', inlined(operation, schemas), route.handler);
    Reflect.defineMetadata('swagger/apiParameters', inlined(parameters, schemas), route.handler);
    Reflect.defineMetadata('swagger/apiResponse', inlined(responses, schemas), route.handler);
  }
};

function operationOf(route: Route) {
  const { summary, needs, body, accepts, status, otherStatuses = {}, returns, produces } = route;
  const answer = (description: string) => ({
    description,
    content: returns || produces ? contentOf(produces ?? [JSON_TYPE], returns && ref(returns)) : undefined,
  });
  const taken = body ? { types: [JSON_TYPE], schema: ref(body.name) } : accepts;
  return {
    summary,
    'x-scope': needs === 'public' ? needs : (needs?.[0] ?? 'caller'),
    security: needs === 'public' ? undefined : [{ bearer: [] }],
    parameters: parametersOf(route),
    requestBody: taken && { required: true, content: contentOf(taken.types, taken.schema) },
    responses: {
      [status]: answer(summary),
      ...Object.fromEntries(Object.entries(otherStatuses).map(([other, when]) => [other, answer(when)])),
      default: { description: 'A refusal', content: contentOf([PROBLEM_JSON], ref('Problem')) },
    },
  };
}

function contentOf(types: readonly string[], schema: Schema | undefined) {
  return Object.fromEntries(types.map((type) => [type, { schema }]));
}

function parametersOf({ path, query, parameters = [], isByTenant }: Route): object[] {
  const text: Schema = { type: 'string' };
  return [
    ...[...path.matchAll(/:(\w+)/g)].map(([, name]) => ({ in: 'path', name, required: true, schema: text })),
    ...[...(query ? shapeOf(query).members : [])].flatMap(([name, { required, schema }]) => {
      if (!schema) return [];
      const { description, ...type } = schema;
      return { in: 'query', name, required, description, schema: type };
    }),
    ...[...parameters, ...(isByTenant ? [TENANT] : [])].map((parameter) => ({
      ...parameter,
      required: false,
      schema: text,
    })),
  ];
}

/** The shapes of all answers, and of these bodies with whatever is nested in them. */
function schemasFor(bodies: readonly Type<object>[]): Record<string, Schema> {
  const schemas: Record<string, Schema> = { ...SCHEMAS };
  const types = new Set(bodies);
  for (const type of types) {
    const { members, required } = shapeOf(type);
    const properties: Record<string, Schema> = {};
    for (const [name, { schema, nested }] of members) {
      if (schema) properties[name] = schema;
      if (nested) types.add(nested);
    }
    schemas[type.name] = {
      type: 'object',
      properties,
      required: required.length > 0 ? [...required] : undefined,
    };
  }
  return schemas;
}

/** A schema that contains itself is a plain object the second time. */
function inlined(node: unknown, schemas: Record<string, Schema>, within: readonly string[] = []): unknown {
  if (Array.isArray(node)) return node.map((item) => inlined(item, schemas, within));
  if (!isRecord(node)) return node;
  const { $ref, ...rest } = node;
  if (typeof $ref === 'string') {
    const name = $ref.slice($ref.lastIndexOf('/') + 1);
    const schema = within.includes(name) ? { type: 'object' } : schemas[name];
    return inlined({ ...schema, ...rest }, schemas, [...within, name]);
  }
  const given = Object.entries(node).filter(([, value]) => value !== undefined);
  return Object.fromEntries(given.map(([key, value]) => [key, inlined(value, schemas, within)]));
}
