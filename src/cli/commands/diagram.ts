import { type Command, Option } from 'commander';
import { compile, readDefinition } from '../../core/definition/read-definition';
import type { DiagramFormat } from '../../interchange/diagram/diagram';
import { withJson } from '../input/flags';
import { fromFile } from '../input/input-file';
import { present } from '../output/outcome';

const FORMATS: DiagramFormat[] = ['mermaid', 'dot', 'svg', 'table', 'xstate'];

export function addDiagram(program: Command): void {
  withJson(program.command('diagram'))
    .description('draw a definition')
    .argument('<file>', 'a definition')
    .addOption(new Option('--format <format>', 'what to write').choices(FORMATS).default('mermaid'))
    .action(async (file: string, flags: { format: DiagramFormat; json?: boolean }) => {
      const { format } = flags;
      const { diagram } = await import('../../interchange/diagram/diagram.js');
      const text = await fromFile(file, (bytes) => diagram(compile(readDefinition(bytes)), format));
      present(flags, { format, diagram: text }, text);
    });
}
