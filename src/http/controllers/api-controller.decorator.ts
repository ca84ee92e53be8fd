import { applyDecorators, Controller, SetMetadata, UseGuards, VERSION_NEUTRAL } from '@nestjs/common';
import { AccessGuard } from '../access/access.guard';
import { describeToSwagger } from '../openapi/document';
import { OwnRoutes } from '../answering/own-routes.decorator';

/** `@Controller`, with the guard and the filter. The paths carry their own version, so versioning must not add another. */
export function ApiController(path: string, tag: string): ClassDecorator {
  return applyDecorators(
    Controller({ path, version: VERSION_NEUTRAL }),
    UseGuards(AccessGuard),
    OwnRoutes(),
    SetMetadata('swagger/apiUseTags', [tag]),
    describeToSwagger,
  );
}
