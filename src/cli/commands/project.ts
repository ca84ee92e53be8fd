import type { Command } from 'commander';
import { Poller } from '../../service/runtime/poller';
import { onStore, type StoreFlags, withStore } from '../input/flags';
import { stopSignal } from '../input/signals';
import { present } from '../output/outcome';

/** Other instances' queries wait for this one, so it looks often. */
const EVERY_MS = 20;

export function addProject(program: Command): void {
  const description = 'keep the read models up for other instances, until stopped';
  withStore(program.command('project').description(description)).action((flags: StoreFlags) =>
    onStore(flags, 'existing', async ({ readModels, logger }) => {
      const stopped = stopSignal();
      const poller = new Poller('Projection', EVERY_MS, logger, (signal) => readModels.keepUp(signal));
      poller.start();
      present(flags, { projecting: true }, 'Keeping the read models up.');
      await stopped;
      await poller.stop();
    }),
  );
}
