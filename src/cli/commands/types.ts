import type { Command } from 'commander';
import type { AttributeDefinition } from '../../core/definition/definition';
import {
  type Field,
  isParent,
  type Machine,
  type Parent,
  type StateField,
} from '../../core/definition/machine';
import { compile, readDefinition } from '../../core/definition/read-definition';
import { definitionFilesIn } from '../../library/definition-files';
import { withJson } from '../input/flags';
import { fromFile, underNameOf } from '../input/input-file';
import { present } from '../output/outcome';

export function addTypes(program: Command): void {
  withJson(program.command('types'))
    .description('print the TypeScript types of definitions, for createClient<typeof models>()')
    .argument('<files...>', 'definitions, or folders of them')
    .action(async (paths: string[], flags: { json?: boolean }) => {
      const models = new Map<string, object>();
      for (const path of paths) {
        for (const file of await underNameOf(path, () => filesIn(path))) {
          await fromFile(file, (bytes) => {
            const machine = compile(readDefinition(bytes));
            if (models.has(machine.model))
              throw new Error(`"${machine.model}" is declared in an earlier file too`);
            models.set(machine.model, { spec: specOf(machine) });
          });
        }
      }
      // JSON is also a type, in which each name is a literal.
      const types = [
        '// Written by "statebook types". Use it as createClient<typeof models>().',
        `export declare const models: ${JSON.stringify(Object.fromEntries(models), undefined, 2)};`,
        'export type Models = typeof models;',
      ].join('\n');
      present(flags, { types }, types);
    });
}

async function filesIn(path: string): Promise<string[]> {
  const files = await definitionFilesIn(path);
  if (files.length === 0) throw new Error('this folder has no .yaml, .yml or .json file');
  return files;
}

/** As much of what `defineModel` would be given as the types are made from. */
function specOf({ model, definition, fields }: Machine): object {
  return {
    model,
    data: typesOf(definition.data),
    fields: Object.fromEntries([...fields.values()].map((field) => [field.name, fieldOf(field)])),
  };
}

function fieldOf(field: Field): object {
  if (field.kind === 'value') return { type: field.type.name };
  const named = field.transitions.flatMap(({ name, source }) =>
    name === null ? [] : { name, input: typesOf(source.input) },
  );
  return {
    kind: field.kind,
    states: statesIn(field),
    transitions: [...new Map(named.map((each) => [JSON.stringify(each), each])).values()],
  };
}

function statesIn(field: StateField, parent?: Parent): object {
  const inside = [...field.parents, ...field.states].filter(({ parents }) => parents.at(-1) === parent);
  const keyOf = ({ name }: { name: string }) => (parent ? name.slice(parent.name.length + 1) : name);
  if (!inside.some(isParent)) return inside.map(keyOf);
  return Object.fromEntries(
    inside.map((node) => [keyOf(node), isParent(node) ? { states: statesIn(field, node) } : {}]),
  );
}

function typesOf(declared: Record<string, AttributeDefinition> | undefined): object | undefined {
  const typeOf = (each: AttributeDefinition) =>
    typeof each === 'string' ? each : each.required ? { type: each.type, required: true } : each.type;
  return declared && Object.fromEntries(Object.entries(declared).map(([name, each]) => [name, typeOf(each)]));
}
