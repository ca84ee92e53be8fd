import { adjust, hrefWith } from '../browser/route';
import { InstantInput } from '../ui/instant-input';
import type { Moment } from './timeline';

export const THE_PRESENT = { version: undefined, at: undefined, knownAt: undefined };

/** Both time axes: when it was so, and when that was believed. */
export function MomentPicker({ moment }: { moment: Moment }) {
  return (
    <div className="inputs" role="group" aria-label="Moment">
      <InstantInput
        end
        label="As of"
        value={moment.at}
        onChange={(at) => adjust({ at, version: undefined })}
      />
      <InstantInput
        end
        label="As known on"
        value={moment.knownAt}
        onChange={(knownAt) => adjust({ knownAt, version: undefined })}
      />
    </div>
  );
}

/** The address of the entity as it was at a version. */
export function hrefOfVersion(version: number): string {
  return hrefWith({ ...THE_PRESENT, version: String(version) });
}
