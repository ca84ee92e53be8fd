import { defineModel } from '../../../../src';
import { TestClock } from '../../../../src/testing';
import { modelWith } from '../../../support/definitions';
import { openModel } from '../../../support/library';

async function open(transitions, options = {}) {
  const clock = new TestClock('2025-01-01T00:00:00Z');
  const model = defineModel(modelWith('plan', ['active', 'cancelled'], transitions, options));
  const { handle } = await openModel(model, { clock: clock.now, background: false });
  await handle.create({ id: 1 });
  clock.advance('P9D');
  return handle;
}

describe('a command that is dated back', () => {
  const CANCEL = { name: 'cancel', from: 'active', to: 'cancelled', set: { at: 'now' } };
  const DEADLINE = "timestamp('2025-01-05T00:00:00Z')";
  const occurredAt = '2025-01-02T00:00:00.000Z';

  it('does not pass a deadline that a guard sets on `now`', async () => {
    const handle = await open([{ ...CANCEL, guards: [{ if: `now < ${DEADLINE}` }] }]);
    await expect(handle.apply(1, 'cancel', { occurredAt })).rejects.toMatchObject({
      code: 'transition_blocked',
    });
  });

  it('passes one on `occurredAt`, and `set` and hooks get the time that it states', async () => {
    const handle = await open([{ ...CANCEL, guards: [{ if: `occurredAt < ${DEADLINE}` }] }]);
    const seen = [];
    const note = (step) => void seen.push([step.now.getUTCDate(), step.occurredAt.getUTCDate()]);
    handle.guard({}, (step) => note(step) ?? true).before({}, note);
    expect((await handle.apply(1, 'cancel', { occurredAt })).entity.data).toEqual({ at: occurredAt });
    expect(seen).toEqual([
      [10, 2],
      [2, 2],
    ]);
  });
});

describe('a command with `to`', () => {
  const SCHEDULE = {
    name: 'schedule_cancel',
    from: 'active',
    to: 'active',
    internal: true,
    set: { quits: 'true' },
  };
  const EXPIRE = { name: 'expire', from: 'active', to: 'cancelled', after: 'P30D' };

  it('never takes an internal transition', async () => {
    const handle = await open([SCHEDULE]);
    expect(await handle.transitionTo(1, 'status', 'active')).toMatchObject({ changed: false });
    expect(await handle.getAllowedTransitions(1, 'status')).toEqual([]);
    expect(await handle.transitions(1)).toMatchObject([{ allowed: true, byName: true }]);
    expect((await handle.apply(1, 'schedule_cancel')).entity.data).toEqual({ quits: true });

    const strict = await open([SCHEDULE], { field: { sameState: 'reject' } });
    await expect(strict.transitionTo(1, 'status', 'active')).rejects.toThrow(
      'It can take: "schedule_cancel"',
    );
  });

  it("takes a timer's transition only if no other leads there", async () => {
    const handle = await open([
      EXPIRE,
      { name: 'cancel', from: 'active', to: 'cancelled', roles: ['support'] },
    ]);
    await expect(handle.transitionTo(1, 'status', 'cancelled')).rejects.toMatchObject({ code: 'forbidden' });
    expect(await handle.getAllowedTransitions(1, 'status')).toEqual([]);
    const bySupport = await handle.transitionTo(1, 'status', 'cancelled', {
      actor: { id: 's', roles: ['support'] },
    });
    expect(bySupport.changes).toMatchObject([{ transition: 'cancel' }]);

    const alone = await open([EXPIRE]);
    expect((await alone.transitionTo(1, 'status', 'cancelled')).changes).toMatchObject([
      { transition: 'expire' },
    ]);
  });
});
