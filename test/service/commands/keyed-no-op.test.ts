import { backupAsSource } from '../../../src/interchange/copy/backup';
import { replicate } from '../../../src/interchange/copy/replica';
import { Input } from '../../../src/interchange/import/formats/input';
import { RING } from '../../support/definitions';
import { exported } from '../../support/histories';
import { tempFile } from '../../support/resources';
import { openEngine } from '../../support/service';
import { STORES } from '../../support/stores';
import { rowsOf } from '../../support/tampering';

const ref = { model: 'ring', id: 'r' };
const PERSONAL = { ...RING, data: { email: { type: 'string', personal: true } } };

describe.each(STORES)('on %s', (_name, fresh) => {
  let one, other;
  beforeEach(async () => {
    const options = await fresh();
    [one, other] = [await openEngine(options), await openEngine(options)];
    await one.publisher.publish({ value: PERSONAL });
  });

  it('a command that changed nothing does not undo a later one when it is repeated, and leaves the version alone', async () => {
    await one.commands.execute({ op: 'create', ...ref, data: { email: 'a@example.test', n: 1 } });
    const stay = { op: 'transition', to: 'a' };
    for (const [idle, move] of [
      [
        { op: 'data', data: { n: 1 } },
        { op: 'data', data: { n: 2 } },
      ],
      [stay, { op: 'transition', to: 'c', force: true, comment: 'moved' }],
      [{ op: 'resume' }, { op: 'pause' }],
    ]) {
      const command = { ...idle, ...ref, idempotencyKey: idle.op };
      const [first, twin] = await Promise.all([one, other].map(({ commands }) => commands.execute(command)));
      const moved = await one.commands.execute({ ...move, ...ref });
      expect([first.replayed, twin.replayed].filter(Boolean)).toEqual([true]);
      first.replayed = twin.replayed = true;
      expect([first.changed, twin, moved.entity.version]).toEqual([false, first, first.entity.version + 1]);
      expect(await other.commands.execute(command)).toEqual(first);
      await expect(other.commands.execute({ ...command, comment: 'another' })).rejects.toMatchObject({
        code: 'idempotency_key_reused',
      });
      expect(await other.queries.entity(ref)).toEqual(moved.entity);
    }

    const restored = await openEngine();
    const file = await Input.open(tempFile('ring.jsonl', await exported(one, 'jsonl', 'ring')));
    await replicate(await backupAsSource(file), restored).finally(() => file.close());
    expect((await restored.commands.execute({ ...stay, ...ref, idempotencyKey: 'transition' })).changed).toBe(
      false,
    );
  });

  it('a create that is repeated or refused leaves no spare key in the vault', async () => {
    const create = { op: 'create', ...ref, data: { email: 'a@example.test' }, idempotencyKey: 'k' };
    await Promise.all([one, other].map(({ commands }) => commands.execute(create)));
    const refused = [
      { ...create, idempotencyKey: undefined },
      { ...create, id: 'large', meta: { text: 'x'.repeat(1e6) } },
    ];
    for (const command of refused) await expect(other.commands.execute(command)).rejects.toThrow();
    expect(await rowsOf(one, 'SELECT id FROM vault')).toHaveLength(1);
  });
});
