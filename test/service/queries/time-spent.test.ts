import { RING } from '../../support/definitions';
import { startService } from '../../support/service';
import { STORES } from '../../support/stores';

const HOUR = 3_600_000;
const at = (day, hour = 0) => new Date(Date.UTC(2024, 0, day, hour)).toISOString();

test.each(STORES)(
  'time spent counts waiting, and gives each period its own part, on %s',
  async (_name, fresh) => {
    const api = await startService({ ...(await fresh()), definitions: [RING] });
    await api.create('ring', { id: 'stuck', occurredAt: at(2, 18) });
    await api.create('ring', { id: 'moved', occurredAt: at(1, 12) });
    await api.move('ring', 'moved', { to: 'b', occurredAt: at(2, 6) });
    const spent = async (query) => (await api.read(`/v1/models/ring/durations?spent=true&${query}`)).spent;

    expect(await spent(`every=day&to=${at(4, 1)}`)).toEqual({
      states: { a: 49 * HOUR, b: 43 * HOUR },
      periods: [
        { from: at(1), states: { a: 12 * HOUR } },
        { from: at(2), states: { a: 12 * HOUR, b: 18 * HOUR } },
        { from: at(3), states: { a: 24 * HOUR, b: 24 * HOUR } },
        { from: at(4), states: { a: HOUR, b: HOUR } },
      ],
    });
    expect(await spent(`from=${at(2, 4)}&to=${at(2, 20)}`)).toEqual({
      states: { a: 4 * HOUR, b: 14 * HOUR },
    });
    expect(await spent('from=2999-01-01T00:00:00Z&every=week')).toEqual({ states: {}, periods: [] });
    const { a, b } = (await spent('')).states;
    expect(a - b).toBe(6 * HOUR);
    expect(b).toBeGreaterThan(300 * 24 * HOUR);
  },
);
