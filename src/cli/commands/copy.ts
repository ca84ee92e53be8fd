import type { Command } from 'commander';
import { storeAsSource } from '../../interchange/copy/history-source';
import { replicate } from '../../interchange/copy/replica';
import { onStore, setting, type StoreFlags, storeUrl, withStore } from '../input/flags';
import { counted, present, UsageError } from '../output/outcome';
import { withProgress } from '../output/progress';

interface CopyFlags extends StoreFlags {
  to: string;
  toReadStore?: string;
}

export function addCopy(program: Command): void {
  withStore(program.command('copy').description('move everything to another store'))
    .addOption(
      setting('--to <url>', 'the store to fill: empty, or left by an earlier copy').makeOptionMandatory(),
    )
    .addOption(setting('--to-read-store <url>', 'where its read models live, if not beside the events'))
    .action(async (flags: CopyFlags) => {
      const [store, readStore] = [flags.to, flags.toReadStore].map(storeUrl);
      if (store === flags.store)
        throw new UsageError('--to names the store that is being copied. Name another.');

      const { events, written, entities } = await onStore(flags, 'existing', (source) =>
        onStore({ store, readStore }, 'any', async (target) => {
          const resume = await source.retention.pause();
          const copied = await withProgress(async (bar) =>
            replicate(await storeAsSource(source), target, {
              onProgress: (phase, done, total) => bar.update(`${phase} events`, done, total),
            }),
          ).finally(resume);
          await target.subscriptions.inherit(source.subscriptions);
          return copied;
        }),
      );
      present(
        flags,
        { entities, events, copied: written },
        `Copied ${counted(written, 'event')}. The target holds all ${counted(events, 'event')} of ${counted(entities, 'entity', 'entities')}, checked.`,
      );
    });
}
