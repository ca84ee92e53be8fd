import { warn } from './outcome';

/** Shows how far a long job is, on standard error, if that is a terminal. */
export interface Progress {
  /** With no total, only the count is shown. */
  update(label: string, done: number, total?: number): void;
  /** Prints a line without tearing the bar. */
  say(message: string): void;
}

/** Runs a job with a bar, which is gone by the time that the job has ended. */
export async function withProgress<T>(job: (progress: Progress) => Promise<T>): Promise<T> {
  if (!process.stderr.isTTY) return job({ update: () => undefined, say: warn });
  const { default: bars } = await import('cli-progress');
  const formatValue = (value: number) => value.toLocaleString('en-US');
  let shown: { label: string; bar: InstanceType<typeof bars.SingleBar> } | undefined;
  const stop = () => {
    shown?.bar.stop();
    shown = undefined;
  };
  return job({
    update(label, done, total) {
      if (shown?.label !== label) {
        stop();
        const format =
          total === undefined ? `${label}: {value}` : `${label} {bar} {percentage}%  {value} of {total}`;
        // With `linewrap`, the terminal's mode is left alone, so a kill leaves nothing to put right.
        const options = { format, formatValue, barsize: 30, clearOnComplete: true, linewrap: true };
        shown = { label, bar: new bars.SingleBar(options, bars.Presets.shades_classic) };
        shown.bar.start(total ?? Infinity, done);
      }
      shown.bar.update(done);
    },
    say(message) {
      stop();
      warn(message);
    },
  }).finally(stop);
}
