import type { Definition } from '../../core/definition/definition';
import { StatebookError } from '../../core/values/errors';
import type { Catalogue } from '../catalogue/catalogue';

const MOST_LISTED = 10;

/** A process's definition would undo what a person has published. */
export class UndoesEditError extends StatebookError {
  constructor(model: string, version: number, undone: string[]) {
    const lines = undone.slice(0, MOST_LISTED).map((each) => `  it ${each}`);
    if (undone.length > lines.length) lines.push(`  and ${undone.length - lines.length} more`);
    const message = [
      `Version ${version} of ${model} was published by hand, and this process's definition would undo that:`,
      ...lines,
      `Make the same edit in your code. To give it up instead, first publish this process's definition with "statebook publish" or over HTTP.`,
    ];
    super('definition_conflict', message.join('\n'), { stranded: {} });
  }
}

/** Refuses a definition that lacks any of what people have changed since a process last put its own in force. */
export function assertKeepsEdits(catalogue: Catalogue, next: Definition): void {
  const { model } = next;
  const inForce = catalogue.find(model);
  if (!inForce || catalogue.originOf(model) === 'discovery') return;
  const undone = catalogue.lineageOf(model).editsUndoneBy(next, catalogue.lastStarted(model));
  if (undone.length > 0) throw new UndoesEditError(model, inForce.version, undone);
}
