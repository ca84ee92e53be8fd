import type { Command } from 'commander';
import { STORE_FORMAT } from '../../store/log/numbered';
import { migrationSql } from '../../store/migration';
import { onStore, type StoreFlags, withStore } from '../input/flags';
import { present } from '../output/outcome';

export function addMigrate(program: Command): void {
  withStore(program.command('migrate').description("make or upgrade the store's tables"))
    .option('--print', 'print the SQL that would, and change nothing')
    .action(async (flags: StoreFlags & { print?: boolean }) => {
      const sql = await migrationSql(flags);
      const outcome = { format: STORE_FORMAT, changed: sql !== '' };
      if (flags.print)
        return present(flags, { ...outcome, sql }, sql || `-- The store has format ${STORE_FORMAT} already.`);
      await onStore({ ...flags, shareFile: true }, 'any', (engine) => engine.readModels.catchUpAll());
      present(
        flags,
        outcome,
        `The store ${outcome.changed ? 'now has' : 'already has'} format ${STORE_FORMAT}.`,
      );
    });
}
