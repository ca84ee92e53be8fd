import type { Command } from 'commander';
import { onStore, type StoreFlags, withStore } from '../input/flags';
import { counted, present } from '../output/outcome';

export function addRebuild(program: Command): void {
  withStore(program.command('rebuild').description('make all read models again from the events')).action(
    async (flags: StoreFlags) => {
      const onTerminal = process.stderr.isTTY;
      const progress = (events: number) =>
        onTerminal && process.stderr.write(`\r${counted(events, 'event')} replayed`);
      const events = await onStore(flags, 'existing', (engine) => engine.rebuild(progress));
      if (onTerminal) process.stderr.write('\r\x1b[K');
      present(flags, { events }, `Rebuilt the read models from ${counted(events, 'event')}.`);
    },
  );
}
