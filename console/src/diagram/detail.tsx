import type { ReactNode } from 'react';
import { adjust, useSettings } from '../browser/route';
import { formatCount } from '../ui/format';
import { type Arrow, busiestOf, detailLevels, usualDetail } from './graph';

/** The arrows that the address asks for, and a slider to ask for more or fewer. */
export function useDetail(arrows: Arrow[]): { shown: Arrow[]; slider: ReactNode } {
  const settings = useSettings();
  const asked = settings.get('arrows');
  const shown = busiestOf(
    arrows,
    asked === 'all' ? arrows.length : Math.max(0, Math.round(Number(asked))) || usualDetail(arrows),
  );
  const levels = detailLevels(arrows);
  const text = `${formatCount(shown.length)} of ${formatCount(arrows.length)} arrows`;
  const slider = levels.length > 1 && (
    <label className="range small muted">
      Detail
      <input
        type="range"
        aria-label="Detail"
        aria-valuetext={text}
        max={levels.length - 1}
        value={levels.indexOf(shown.length)}
        onChange={({ target }) => adjust({ arrows: String(levels[target.valueAsNumber]) })}
      />
      {text}
    </label>
  );
  return { shown, slider };
}
