import { lazy, Suspense } from 'react';
import { adjust, useSettings } from '../browser/route';
import { StateToggles } from '../machine/state-chip';
import { toggled } from '../ui/form';
import type { PlotProps } from './plot';

const Plot = lazy(() => import('./plot'));

/** A figure for each state over time, stacked. Its legend switches states on and off. */
export function Chart({ states, ...rest }: PlotProps) {
  const hidden = useSettings().getAll('hide');
  // Final states go on top: they only grow, and would otherwise lift the work in progress off the axis.
  const shown = states
    .filter(({ name }) => !hidden.includes(name))
    .sort((a, b) => Number(a.final) - Number(b.final));
  return (
    <div className="chart">
      <span className="muted small">{rest.label}</span>
      <Suspense fallback={<div />}>
        <Plot states={shown} {...rest} />
      </Suspense>
      <StateToggles
        field={{ states }}
        label="States in the chart"
        on={shown.map(({ name }) => name)}
        onToggle={(name) => adjust({ hide: toggled(hidden, name) })}
      />
    </div>
  );
}
