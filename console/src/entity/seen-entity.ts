import { useState } from 'react';
import type { CommandDetails, Entity, JsonObject } from 'statebook/client';
import { problemIn } from '../service/refusal';
import { client, useSession } from '../service/session';
import { textOf } from '../ui/format';

const LONGEST_VALUE = 80;

export interface SeenEntity {
  entity: Entity;
  /** Sends a command for the version seen. After a conflict it fails with what has changed, which then counts as seen. */
  send: (idempotencyKey: string, command: (details: CommandDetails) => Promise<unknown>) => Promise<void>;
}

/** The entity as a dialog's reader knows it, so that a command never lands on a version that they were not told of. */
export function useSeenEntity(opened: Entity): SeenEntity {
  const [entity, setEntity] = useState(opened);
  const { actor } = useSession();
  const send: SeenEntity['send'] = async (idempotencyKey, command) => {
    try {
      await command({ actor, expectedVersion: entity.version, idempotencyKey });
    } catch (error) {
      if (problemIn(error)?.code !== 'version_conflict') throw error;
      const latest = await client.get(entity.model, entity.id);
      setEntity(latest);
      const news = [...differences(entity.state, latest.state), ...differences(entity.data, latest.data)];
      const told = news.length > 0 ? news.join('; ') : 'Its state and data are as they were';
      throw new Error(
        `Somebody else changed this first, so nothing was done. ${told}. Send it again if your change still applies.`,
        { cause: error },
      );
    }
  };
  return { entity, send };
}

export const isEqual = (a: unknown, b: unknown) => JSON.stringify(a) === JSON.stringify(b);

function differences(before: JsonObject, after: JsonObject): string[] {
  const [was, is] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  return [...new Set([...was.keys(), ...is.keys()])]
    .filter((name) => !isEqual(was.get(name), is.get(name)))
    .map((name) => {
      const text = textOf(is.get(name));
      const short = text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text;
      return is.has(name) ? `“${name}” is now ${short}` : `“${name}” was removed`;
    });
}
