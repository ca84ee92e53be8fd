import type { Machine } from '../../core/definition/machine';
import type { EntityEvent } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import { personalAmong } from '../../core/machine/kept-input';
import { type JsonObject, own } from '../../core/values/json';
import type { Vault } from '../../store/vault/vault';

/**
 * Seals an event's personal values. The fingerprint goes with them: it is a hash of the request, and would let
 * a guess at an erased value be confirmed. Undefined if the key was erased meanwhile.
 */
export async function sealEvent(
  event: EntityEvent,
  machine: Machine,
  entity: EntityState | undefined,
  vault: Vault,
  txid: string | null,
) {
  const { id, version, data = {}, idempotency } = event;
  const personal = machine.personal.filter((name) => (own(data, name) ?? null) !== null);
  const personalInput = personalAmong(event.input, machine);
  const sealsFingerprint = idempotency !== undefined && machine.personal.length > 0;
  if (event.type === 'Erased' || (personal.length + personalInput.length === 0 && !sealsFingerprint))
    return event;
  const dataKey =
    entity?.keyId === undefined
      ? await vault.create({ model: machine.category, id, version, txid })
      : await vault.find(entity.keyId);
  if (!dataKey) return undefined;
  const split = (values: JsonObject, names: string[]) => {
    const plain = Object.entries(values).filter(([name]) => !names.includes(name));
    const sealed = names.map((name) => [name, dataKey.close(values[name] ?? null)] as const);
    return {
      plain: plain.length > 0 ? Object.fromEntries(plain) : undefined,
      sealed: sealed.length > 0 ? Object.fromEntries(sealed) : undefined,
    };
  };
  const [ofData, ofInput] = [split(data, personal), split(event.input ?? {}, personalInput)];
  return {
    ...event,
    data: ofData.plain,
    sealed: ofData.sealed,
    input: ofInput.plain,
    sealedInput: ofInput.sealed,
    idempotency: idempotency && { ...idempotency, fingerprint: dataKey.close(idempotency.fingerprint) },
    keyId: dataKey.id,
  };
}
