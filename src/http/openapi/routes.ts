import { RequestMethod } from '@nestjs/common';
import { isByTenant, needsOf } from '../access/access.guard';
import { dtoOf } from '../validation/valid.decorators';
import { descriptionOf } from './operation.decorator';

export type Route = ReturnType<typeof routesOf>[number];

/** A controller's described routes, from the metadata of Nest's decorators and of ours. */
export function routesOf(controller: { name: string; prototype: unknown }) {
  const base = String(Reflect.getMetadata('path', controller));
  return Object.entries(Object.getOwnPropertyDescriptors(controller.prototype)).flatMap(
    ([name, { value }]) => {
      const handler = value as object;
      const description = descriptionOf(handler);
      if (!description) return [];
      const read = (key: string): unknown => Reflect.getMetadata(key, handler);
      const method = RequestMethod[Number(read('method'))] ?? '';
      return {
        ...description,
        handler,
        method,
        path: `/${base}/${String(read('path'))}`.replace(/\/+/g, '/').replace(/\/$/, ''),
        status: Number(read('__httpCode__') ?? (method === 'POST' ? 201 : 200)),
        operationId: `${controller.name.replace('Controller', '')}_${name}`,
        tags: Reflect.getMetadata('swagger/apiUseTags', controller) as string[],
        needs: needsOf(handler),
        isByTenant: isByTenant(handler),
        body: dtoOf(handler, 'body'),
        query: dtoOf(handler, 'query'),
      };
    },
  );
}
