import { digestOf } from '../../../src/store/views/entities/used-keys';
import { RING } from '../../support/definitions';
import { openEngine } from '../../support/service';
import { SQL_STORES } from '../../support/stores';

const ref = { model: 'ring', id: 'r' };
const step = (idempotencyKey) => ({ op: 'transition', ...ref, transition: 'next', idempotencyKey });

it.each(SQL_STORES)('knows every key again, also two that share a digest, on %s', async (_name, fresh) => {
  const [first, twin] = ['costarring', 'liquid'];
  expect(digestOf(first)).toBe(digestOf(twin));
  const store = await fresh();
  const writer = await openEngine(store);
  await writer.publisher.publish({ value: RING });
  await writer.commands.execute({ op: 'create', ...ref });

  const keys = [first, 'a', twin, ...Array.from({ length: 37 }, (_, n) => `k${n}`)];
  for (const [used, key] of keys.entries()) {
    expect((await writer.commands.execute(step(key))).entity.version).toBe(used + 2);
    if (![2, 15, 16, 17, 39].includes(used)) continue;
    await writer.readModels.catchUp();
    const reader = await openEngine(store);
    const repeats = await reader.batch(keys.slice(0, used + 1).map(step));
    expect(repeats.map(({ value }) => value.entity.version)).toEqual(repeats.map((_, n) => n + 2));
    await reader.close();
  }
});
