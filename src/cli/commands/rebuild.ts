import type { Command } from 'commander';
import { onStore, type StoreFlags, withStore } from '../input/flags';
import { counted, present } from '../output/outcome';
import { withProgress } from '../output/progress';

export function addRebuild(program: Command): void {
  withStore(program.command('rebuild').description('make all read models again from the events')).action(
    async (flags: StoreFlags) => {
      const events = await withProgress((progress) =>
        onStore(flags, 'existing', (engine) =>
          engine.rebuild((done) => progress.update('replaying events', done)),
        ),
      );
      present(flags, { events }, `Rebuilt the read models from ${counted(events, 'event')}.`);
    },
  );
}
