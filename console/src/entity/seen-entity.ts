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
      const news = [...changesOf(entity.state, latest.state), ...changesOf(entity.data, latest.data)];
      const told = news.length > 0 ? news.map(inWords).join('; ') : 'Its state and data are as they were';
      throw new Error(
        `Somebody else changed this first, so nothing was done. ${told}. Send it again if your change still applies.`,
        { cause: error },
      );
    }
  };
  return { entity, send };
}

export const isEqual = (a: unknown, b: unknown) => JSON.stringify(a) === JSON.stringify(b);

/** The members that differ, each with its two values. */
export function changesOf(before: JsonObject, after: JsonObject) {
  const [was, is] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  return [...new Set([...was.keys(), ...is.keys()])]
    .map((name) => ({ name, was: was.get(name), is: is.get(name) }))
    .filter((member) => !isEqual(member.was, member.is));
}

function inWords({ name, is }: { name: string; is: unknown }): string {
  const text = textOf(is);
  const short = text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text;
  return is === undefined ? `“${name}” was removed` : `“${name}” is now ${short}`;
}
