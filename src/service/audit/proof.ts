import { createHash } from 'node:crypto';
import { personalReach } from '../../core/definition/personal';
import {
  type Address,
  type DefinitionEvent,
  DEFINITIONS,
  type EntityEvent,
  type EntityRef,
  toAddress,
} from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import { refusal, StatebookError } from '../../core/values/errors';
import { isRecord } from '../../core/values/json';
import { modelOf } from '../../core/values/tenants';
import { type Clock, iso } from '../../core/values/time';
import { newerFormat } from '../../store/dialects/errors';
import { decode, lineOf, sha256 } from '../../store/log/codec';
import type { Log } from '../../store/log/log';
import { streamPages } from '../../store/log/reading';
import type { Sealed } from '../../store/vault/vault';
import type { Capture } from '../capture/capture';
import type { Catalogue } from '../catalogue/catalogue';
import { unencryptedIn } from '../erasure/leftovers';
import { PersonalData } from '../erasure/personal-data';
import { Queries } from '../queries/queries';
import { signatureFault, Signer } from './signatures';

const PROOF_FORMAT = 1;

/** The first line of a proof. */
export interface ProofHeader extends Address {
  format: number;
  events: number;
  /** It has every event that the entity had at this instant. */
  completeAt: string;
  /** Whether it has the personal values that are not erased. */
  personal: boolean;
  keys: string[];
}

interface Parts {
  log: Log;
  catalogue: Pick<Catalogue, 'lineageOf'>;
  capture: Pick<Capture, 'recordAllOf'>;
  queries: Queries;
  personalData: PersonalData;
  signer: Signer | undefined;
  clock: Clock;
}

/**
 * One entity's whole history, as lines of JSON: a header, the definitions that it ran under, its events as they are stored,
 * and the signatures of all that. What cannot be proved is refused before there is any text.
 */
export async function proofOf(
  parts: Parts,
  ref: EntityRef,
  { personal = true } = {},
): Promise<AsyncIterable<string>> {
  const { log, queries, personalData, signer, clock } = parts;
  const completeAt = iso(clock());
  await parts.capture.recordAllOf(ref);
  const { machine, entity } = await queries.load(ref);
  if (!signer)
    throw refusal('unsupported', 'A proof is signed, so it needs --signing-key or the option signingKey.');
  // Events go into it byte for byte, so nothing can be left out of them.
  const reach = entity.erased
    ? parts.catalogue.lineageOf(machine.model).everPersonal
    : personalReach(machine);
  const exposed = personal && !entity.erased ? [] : await unencryptedIn(log, ref, { ...reach, timed: [] });
  if (exposed.length > 0)
    throw refusal(
      'unsupported',
      `Its events hold ${exposed.join(', ')} unencrypted, from before that was personal. So there is no proof ${entity.erased ? 'of it once it is erased' : 'of it without personal values'}.`,
    );
  // A key that is lost must not pass for an erasure.
  if (personal) await personalData.reveal(ref, entity, entity);
  const versions = new Set<number>();
  for await (const { event } of chainOf(log, ref, entity)) versions.add(event.definitionVersion);
  const address = toAddress(ref);
  const header: ProofHeader = {
    format: PROOF_FORMAT,
    ...address,
    events: entity.version,
    completeAt,
    personal,
    keys: signer.publicKeys,
  };

  async function* lines(): AsyncGenerator<string> {
    yield JSON.stringify({ proof: header });
    for await (const page of streamPages(log, DEFINITIONS)) {
      for (const stored of page) {
        const event = decode<DefinitionEvent>(stored);
        if (
          event.type === 'DefinitionPublished' &&
          event.definition.model === address.model &&
          versions.has(event.definitionVersion)
        )
          yield lineOf(stored);
      }
    }
    for await (const { stored, event } of chainOf(log, ref, entity)) {
      yield lineOf(stored);
      if (!personal || !(event.sealed ?? event.sealedInput)) continue;
      const open = (sealed: Sealed['sealed']) =>
        personalData.reveal(ref, { sealed, keyId: event.keyId }, entity);
      yield JSON.stringify({
        personal: {
          version: event.version,
          data: await open(event.sealed),
          input: await open(event.sealedInput),
        },
      });
    }
  }
  return (async function* () {
    const digest = createHash('sha256');
    for await (const line of lines()) {
      digest.update(`${line}\n`);
      yield `${line}\n`;
    }
    yield lastLineOf(signer.sign(digest.digest()));
  })();
}

/** What a proof says of itself, or why it proves nothing. */
export function checkProof(
  file: Buffer,
  trusted: readonly string[],
): { proof: ProofHeader } | { fault: string } {
  const end = file.lastIndexOf('\n', -2) + 1;
  const [first, last] = [file.subarray(0, file.indexOf('\n') + 1), file.subarray(end)];
  const [header, signatures] = [memberOf(first, 'proof'), memberOf(last, 'signatures')];
  if (!isRecord(header)) return { fault: 'it does not begin as a proof or an anchor does' };
  if (!signatures || !last.equals(Buffer.from(lastLineOf(signatures))))
    return { fault: 'it does not end with its signatures' };
  const digest = createHash('sha256').update(file.subarray(0, end)).digest();
  const fault = signatureFault(digest, { keys: header.keys, signatures }, trusted);
  if (fault) return { fault };
  if (header.format !== PROOF_FORMAT) throw newerFormat('This proof', Number(header.format), PROOF_FORMAT);
  return { proof: header as Record<string, unknown> & ProofHeader };
}

/** The entity's events up to its version. Nothing is signed that does not match its hashes. */
async function* chainOf(log: Log, ref: EntityRef, { version, hash }: EntityState) {
  let previous: string | null = null;
  for await (const page of streamPages(log, ref)) {
    for (const stored of page.filter((each) => each.version <= version)) {
      const event = sha256(stored.body) === stored.hash ? decode<EntityEvent>(stored) : undefined;
      if (event?.previous !== previous) throw unprovable(ref);
      previous = stored.hash;
      yield { stored, event };
    }
  }
  if (previous !== hash) throw unprovable(ref);
}

function unprovable({ model, id }: EntityRef): StatebookError {
  return refusal(
    'history_removed',
    `The history of ${modelOf(model)} "${id}" is damaged, or has just been purged. Run "statebook verify".`,
  );
}

function lastLineOf(signatures: unknown): string {
  return `${JSON.stringify({ signatures })}\n`;
}

function memberOf(line: Buffer, name: string): unknown {
  try {
    const value: unknown = JSON.parse(line.toString());
    return isRecord(value) ? value[name] : undefined;
  } catch {
    return undefined;
  }
}
