import type { Actor } from 'statebook/client';
import { hrefWith } from '../browser/route';

/** It narrows the list to this actor. */
export function ActorLink({ actor, via }: { actor: Actor | null; via?: string }) {
  return (
    actor && (
      <a
        className="clipped"
        href={hrefWith({ actor: actor.id, cursor: undefined })}
        title={via && `Through ${via}`}
      >
        {actor.id}
      </a>
    )
  );
}

export function Clipped({ text }: { text: string | null }) {
  return (
    text && (
      <span className="clipped" title={text}>
        {text}
      </span>
    )
  );
}
