import { once } from 'node:events';
import { fchmodSync, fstatSync } from 'node:fs';
import { type Command, Option } from 'commander';
import { EVERY_TENANT } from '../../core/values/tenants';
import { EXPORT_FORMATS, type ExportFormat, exportHistory } from '../../interchange/export/exporter';
import { onStore, type StoreFlags, type TenantFlag, withStore, withTenantFlag } from '../input/flags';
import { UsageError } from '../output/outcome';

interface ExportFlags extends TenantFlag, StoreFlags {
  model?: string;
  format: ExportFormat;
}

export function addExport(program: Command): void {
  withStore(withTenantFlag(program.command('export').description('write history to standard output'), true))
    .option('--model <name>', 'only this model')
    .addOption(
      new Option('--format <format>', 'jsonl holds everything; csv and xes hold the changes of state')
        .choices(EXPORT_FORMATS)
        .makeOptionMandatory(),
    )
    .action(async (flags: ExportFlags) => {
      if (flags.json && flags.format !== 'jsonl') throw new UsageError('For JSON, give --format jsonl.');
      if (flags.format === 'jsonl') keepOutputPrivate();
      // With neither flag it is a backup, which must be whole.
      const { model, tenant = model === undefined ? EVERY_TENANT : undefined } = flags;
      await onStore(flags, 'existing', async (engine) => {
        for await (const text of await exportHistory(engine, flags.format, { model, tenant }))
          if (!process.stdout.write(text)) await once(process.stdout, 'drain');
      });
    });
}

/** A jsonl export holds the vault's keys, and the shell makes its file readable by everyone. */
function keepOutputPrivate(): void {
  const file = fstatSync(process.stdout.fd);
  if (file.isFile() && file.uid === process.getuid?.()) fchmodSync(process.stdout.fd, file.mode & 0o700);
}
