import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command, CommanderError } from 'commander';
import { ProblemError } from '../client/connection';
import { InvalidRequestError, isRefusal, messageOf } from '../core/values/errors';
import { withoutPasswords } from '../store/dialects/errors';
import { addActivity } from './commands/activity';
import { addAdopt } from './commands/adopt';
import { addAudit } from './commands/audit';
import { addChanges } from './commands/changes';
import { addCheck } from './commands/check';
import { addConvert } from './commands/convert';
import { addCopy } from './commands/copy';
import { addDiagram } from './commands/diagram';
import { addEffects } from './commands/effects';
import { addExport } from './commands/export';
import { addImport } from './commands/import';
import { addInit } from './commands/init';
import { addKeys } from './commands/keys';
import { addList } from './commands/list';
import { addMigrate } from './commands/migrate';
import { addMove } from './commands/move';
import { addObserve } from './commands/observe';
import { addPaths } from './commands/paths';
import { addProject } from './commands/project';
import { addPublish } from './commands/publish';
import { addPurge } from './commands/purge';
import { addRebuild } from './commands/rebuild';
import { addReconcile } from './commands/reconcile';
import { addReport } from './commands/report';
import { addServe } from './commands/serve';
import { addShow } from './commands/show';
import { addSubscriptions } from './commands/subscriptions';
import { addTypes } from './commands/types';
import { Finding, UsageError, warn } from './output/outcome';

const COMMANDS = [
  addServe,
  addShow,
  addList,
  addChanges,
  addActivity,
  addPaths,
  addMove,
  addObserve,
  addPurge,
  addPublish,
  addEffects,
  addSubscriptions,
  addImport,
  addExport,
  addReport,
  addCopy,
  addInit,
  addAdopt,
  addReconcile,
  addMigrate,
  addRebuild,
  addProject,
  addAudit,
  addKeys,
  addCheck,
  addConvert,
  addDiagram,
  addTypes,
];

/** Runs the command line. Returns 0 for success, 1 for a finding or a failure, and 2 for a wrong call. */
export async function run(argv: string[]): Promise<number> {
  const { version } = JSON.parse(readFileSync(join(__dirname, '../../package.json'), 'utf8')) as {
    version: string;
  };
  const program = new Command('statebook')
    .description('Event-sourced state history.')
    .version(version)
    .exitOverride()
    .configureOutput({ outputError: (text, write) => write(withoutPasswords(text)) });
  for (const add of COMMANDS) add(program);
  nameMistypedFlagsFirst(program);
  dropUnsetVariables();
  try {
    await program.parseAsync(argv);
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    if (!(error instanceof Finding)) warn(`error: ${withoutPasswords(messageOf(error))}`);
    const isRefusedCall =
      error instanceof InvalidRequestError ||
      (isRefusal(error) && error.code === 'tenant_required') ||
      (error instanceof ProblemError && error.status === 400);
    return error instanceof UsageError || isRefusedCall ? 2 : 1;
  }
}

/** Commander looks for missing flags before unknown ones, and so reports `--modle` as a missing `--model`. */
function nameMistypedFlagsFirst(command: Command): void {
  const mandatory = command.options.filter((option) => option.mandatory);
  for (const option of mandatory) option.makeOptionMandatory(false);
  command.hook('preAction', () => {
    const missing = mandatory.find((option) => command.getOptionValue(option.attributeName()) === undefined);
    if (missing) command.error(`error: required option '${missing.flags}' not specified`);
  });
  command.commands.forEach(nameMistypedFlagsFirst);
}

/** Commander takes any variable that exists for a flag that is given, even `STATEBOOK_DEMO=false`. */
function dropUnsetVariables(): void {
  for (const [name, value] of Object.entries(process.env)) {
    const isOff = value === '' || value === 'false' || (value === '0' && name !== 'STATEBOOK_PORT');
    if (name.startsWith('STATEBOOK_') && isOff) delete process.env[name];
  }
}
