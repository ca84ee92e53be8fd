import { ProblemError, StatebookClient } from '../../src/client';
import { modelWith, RING } from '../support/definitions';
import { startProxy } from '../support/proxy';
import { startService } from '../support/service';

async function connect() {
  const proxy = await startProxy((await startService({ definitions: [RING] })).url);
  const client = new StatebookClient({ url: proxy.url });
  await client.create('ring', { id: 'a/b?' });
  return { client, proxy };
}

it('repeats a command whose answer was lost, without doubling it', async () => {
  const { client, proxy } = await connect();
  let sent = 0;
  proxy.losesAnswerTo = (bytes) => bytes.includes('/transitions') && sent++ < 2;
  expect((await client.transition('ring', 'a/b?', { transition: 'next' })).entity.version).toBe(2);
  expect([sent, (await client.get('ring', 'a/b?')).version]).toEqual([3, 2]);
});

it('throws a refusal with its facts', async () => {
  const { client } = await connect();
  const error = await client.transition('ring', 'a/b?', { to: 'c' }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(ProblemError);
  expect(error).toMatchObject({ status: 409, code: 'transition_not_allowed', problem: { allowed: ['b'] } });
});

it('refuses a filter that a query string cannot say, and names it', async () => {
  const { client } = await connect();
  for (const [filter, message] of [
    [{ state: { status: [] } }, 'state.status is an empty list'],
    [{ role: [] }, 'role is an empty list'],
    [{ data: { customer: null } }, 'data.customer is null'],
    [{ data: { customer: ['acme', null] } }, 'data.customer is null'],
    [{ data: { total: { gt: null } } }, 'data.total.gt is null'],
  ]) {
    expect(() => client.list('ring', filter)).toThrow(message);
    await expect(client.transitionWhere('ring', filter, { to: 'b' })).rejects.toThrow(message);
  }
  expect(() => client.models({ role: [] })).toThrow('role is an empty list');
  expect((await client.list('ring', { notState: { status: [] } })).items).toHaveLength(1);
});

it('moves only those that a Date in a filter picks, and refuses a filter that is undefined', async () => {
  const service = await startService({
    definitions: [modelWith('bill', ['a', 'b'], [{ from: 'a', to: 'b' }], { data: { due: 'datetime' } })],
  });
  const client = new StatebookClient({ url: service.url });
  const [early, late] = [new Date('2025-01-01'), new Date('2025-06-01')];
  await client.create('bill', { id: 'early', data: { due: early } });
  await client.create('bill', { id: 'late', data: { due: late } });
  const move = (data) => client.transitionWhere('bill', { state: { status: 'a' }, data }, { to: 'b' });
  for (const data of [undefined, { due: undefined }, { due: { lt: undefined } }, { due: {} }])
    await expect(move(data)).rejects.toThrow('is undefined');
  for (const due of [new Date(NaN), new Set([early]), [undefined]])
    await expect(move({ due })).rejects.toThrow('data.due must be');
  expect(
    (await client.list('bill', { data: { due: { gt: early } }, enteredBefore: new Date(4e12) })).items,
  ).toMatchObject([{ id: 'late' }]);
  expect((await move({ due: early })).changed).toBe(1);
  expect((await client.get('bill', 'late')).version).toBe(1);
});

it('refuses what it would otherwise drop or send as something else', async () => {
  const { client } = await connect();
  for (const [message, call] of [
    ['"apiKey" is no option', () => new StatebookClient({ url: 'http://127.0.0.1', apiKey: 'k' })],
    ['"atomically" is no option', () => client.batch([], { atomically: true })],
    [
      '"dryRun" is no option',
      () => client.transitionWhere('ring', { id: 'a/b?' }, { to: 'b' }, { dryRun: true }),
    ],
    ['"from" is no option', () => client.follow({ from: 'now' })],
    ['no more than 3', () => client.transition('ring', 'a/b?', { to: 'b' }, { dryRun: true })],
    ['undefined cannot be the id', () => client.get('ring', undefined)],
    ['"n" cannot be sent', () => client.update('ring', 'a/b?', { data: { n: NaN } })],
    ['"at" cannot be sent', () => client.update('ring', 'a/b?', { data: { at: new Date(NaN) } })],
    ['actor is an empty list', () => client.changes({ actor: [] })],
    ['asOf', () => client.get('ring', 'a/b?', { asOf: 'x' })],
  ])
    await expect((async () => call())()).rejects.toThrow(message);
  expect((await client.get('ring', 'a/b?')).version).toBe(1);
});

it('follows the feed from now across dropped connections, missing nothing', async () => {
  const { client, proxy } = await connect();
  const move = () => client.transition('ring', 'a/b?', { transition: 'next' });
  let opened = 0;
  let closed = 0;
  const versions = [];
  const signs = { onOpen: () => opened++ === 0 && move(), onClose: () => closed++ };
  for await (const { version } of client.follow({ after: 'now', ...signs })) {
    if (versions.push(version) === 3) break;
    proxy.cut();
    await move();
  }
  expect([versions, opened, closed]).toEqual([[2, 3, 4], 3, 2]);
});

it.each([
  ['an empty store', async () => undefined],
  ['a store with events', (api) => api.publish({ ...RING, model: 'earlier' })],
])(
  'misses nothing of %s when it sees no header, and is cut off before the first event',
  async (_what, fill) => {
    const api = await startService();
    await fill(api);
    let cut;
    let isFirst = true;
    const client = new StatebookClient({
      url: api.url,
      async fetch(address, request) {
        if (!isFirst) await api.publish(RING).then(() => api.create('ring', { id: 'during' }));
        const { body } = await fetch(address, request);
        const byteByByte = new TransformStream({
          start: (stream) => (cut = () => stream.terminate()),
          transform: (chunk, stream) => chunk.forEach((byte) => stream.enqueue(Uint8Array.of(byte))),
        });
        if (!isFirst) await api.create('ring', { id: 'after' });
        return new Response(body.pipeThrough(byteByByte));
      },
    });
    const onOpen = () => {
      if (isFirst) cut();
      isFirst = false;
    };
    const ids = [];
    for await (const { type, id } of client.follow({ after: 'now', onOpen }))
      if (type === 'Created' && ids.push(id) && id === 'after') break;
    expect(ids).toEqual(['during', 'after']);
  },
);
