import {
  applyDecorators,
  Controller,
  SetMetadata,
  UseFilters,
  UseGuards,
  VERSION_NEUTRAL,
} from '@nestjs/common';
import { AccessGuard } from '../access/access.guard';
import { describeToSwagger } from '../openapi/document';
import { AllProblemsFilter } from '../problems/problem.filter';

/** `@Controller`, with the guard and the filter. The paths carry their own version, so versioning must not add another. */
export function ApiController(path: string, tag: string): ClassDecorator {
  return applyDecorators(
    Controller({ path, version: VERSION_NEUTRAL }),
    UseGuards(AccessGuard),
    UseFilters(AllProblemsFilter),
    SetMetadata('swagger/apiUseTags', [tag]),
    describeToSwagger,
  );
}
