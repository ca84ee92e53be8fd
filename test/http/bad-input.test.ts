import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import fc from 'fast-check';
import { LIMITS } from '../../src/core/values/limits';
import { modelWith, ORDER, RING } from '../support/definitions';
import { spawnService } from '../support/processes';
import { beforeAllKeeping, eventually } from '../support/resources';
import { openEngine, startService } from '../support/service';
import { freshSqlite, storeFlags, STORES } from '../support/stores';

describe('with its heap capped at 256 MB, the service', () => {
  let api;
  beforeAllKeeping(async () => {
    api = await spawnService(storeFlags(await freshSqlite()), { node: ['--max-old-space-size=256'] });
    await api.publish(ORDER);
    await api.create('order', { id: 'x' });
  });
  afterEach(async () => expect((await api.get('/health')).status).toBe(200));

  it.each([
    ['broken JSON', () => api.create('order', '{"id":'), 400, 'invalid_request'],
    ['a body that is no object', () => api.create('order', '[]'), 400, 'invalid_request'],
    [
      'another content type',
      () => api.create('order', '{}', { 'content-type': 'text/plain' }),
      400,
      'invalid_request',
    ],
    ['an unknown query parameter', () => api.post('/v1/entities/order?dryRun=true'), 400, 'invalid_request'],
    [
      'a time with no offset',
      () => api.get('/v1/entities/order/x?at=2024-01-01T00:00:00'),
      400,
      'invalid_request',
    ],
    ['a made-up cursor', () => api.get('/v1/entities/order/x/history?cursor=zzz'), 400, 'invalid_request'],
    ['a path that is not UTF-8', () => api.get('/v1/entities/order/%E0%A4'), 400, 'invalid_request'],
    ['neither to nor transition', () => api.move('order', 'x', {}), 400, 'invalid_request'],
    ['an unknown route', () => api.get('/v2/things'), 404, 'not_found'],
    ['an unknown model', () => api.get('/v1/entities/odrer/x'), 404, 'model_not_found'],
    ['an unknown entity', () => api.move('order', 'X', { to: 'paid' }), 404, 'entity_not_found'],
    ['an unknown state', () => api.move('order', 'x', { to: 'constructor' }), 422, 'unknown_state'],
    ['an unknown transition', () => api.move('order', 'x', { transition: 'fly' }), 422, 'unknown_transition'],
    ['an unknown field', () => api.move('order', 'x', { field: 'colour', to: 'red' }), 422, 'unknown_field'],
    [
      'a definition of another model',
      () => api.call('PUT', '/v1/models/order', RING),
      422,
      'invalid_definition',
    ],
    [
      'a guard that it has no code for',
      () => api.publish(modelWith('m', ['a'], [{ from: 'a', to: 'a', guards: [{ use: 'x' }] }])),
      422,
      'invalid_definition',
    ],
  ])('answers %s with a problem', async (_what, send, status, code) => {
    const answer = await send();
    expect([answer.status, answer.headers.get('content-type')]).toEqual([status, 'application/problem+json']);
    expect(answer.body).toMatchObject({ status, code, detail: expect.any(String) });
  });

  it('lists every fault of a request by its path', async () => {
    expect(
      (
        await api.move('order', 'x', {
          too: 'paid',
          actor: { roles: 'x' },
          changes: [{ field: 7 }],
          dryRun: null,
        })
      ).body.errors,
    ).toEqual(
      expect.arrayContaining([
        { path: 'too', message: 'is not known; did you mean "to"?' },
        { path: 'actor.id', message: 'is required' },
        { path: 'changes.0.field', message: 'must be text' },
        { path: 'dryRun', message: 'must be a boolean value' },
      ]),
    );
  });

  it('answers what is not HTTP with a problem', async () => {
    expect(await text(connect(new URL(api.url).port, '127.0.0.1').end('NONSENSE\r\n\r\n'))).toMatch(
      /400 Bad Request.*problem\+json.*invalid_request/s,
    );
  });

  const names = (count) => Array.from({ length: count }, (_, n) => `s${n}`);
  const aliases = `model: m\nmeta:\n  a0: &a0 [x, x]\n${names(30)
    .map((_, n) => `  a${n + 1}: &a${n + 1} [*a${n}, *a${n}]\n`)
    .join('')}`;
  it.each([
    [
      'body size limit',
      () => api.create('order', JSON.stringify({ comment: 'x'.repeat(LIMITS.bodyBytes * 10) })),
    ],
    [
      'JSON depth limit',
      () =>
        api.create(
          'order',
          `{"data":{"a":${'['.repeat(LIMITS.jsonDepth * 10)}${']'.repeat(LIMITS.jsonDepth * 10)}}}`,
        ),
    ],
    ['data size limit', () => api.create('order', { data: { text: 'x'.repeat(LIMITS.dataBytes * 10) } })],
    ['event size limit', () => api.create('order', { meta: { text: 'x'.repeat(LIMITS.eventBytes * 4) } })],
    ['comment length limit', () => api.create('order', { comment: 'x'.repeat(LIMITS.commentLength * 10) })],
    [
      'batch limit',
      () =>
        api.post('/v1/commands', {
          commands: Array(LIMITS.batchCommands * 10).fill({ op: 'create', model: 'order' }),
        }),
    ],
    [`limit of ${LIMITS.states}`, () => api.publish(modelWith('m', names(LIMITS.states * 10), []))],
    [
      'definition size limit',
      () => api.publish(modelWith('m', ['a'], Array(LIMITS.transitions * 10).fill({ from: 'a', to: 'a' }))),
    ],
    [
      `limit of ${LIMITS.transitions}`,
      () => api.publish(modelWith('m', ['a'], Array(LIMITS.transitions + 1).fill({ from: 'a', to: 'a' }))),
    ],
    ['YAML alias limit', () => api.publish(aliases)],
    ['JSON depth limit', () => api.publish(`model: m\nmeta: ${'['.repeat(100_000)}${']'.repeat(100_000)}`)],
    [
      'JSON depth limit',
      () => api.publish('model: m\nfields: { f: { states: [a] } }\nmeta: &loop { again: *loop }'),
    ],
    [
      'expression length limit',
      () =>
        api.publish(
          modelWith(
            'm',
            ['a'],
            [{ from: 'a', to: 'a', guards: [{ if: 'true&&'.repeat(LIMITS.expressionLength * 2) + 'true' }] }],
          ),
        ),
    ],
  ])('refuses input past the %s, and names it', async (limit, send) => {
    const { status, body } = await send();
    expect([status >= 400 && status < 500, body.detail]).toEqual([true, expect.stringContaining(limit)]);
  });

  it('refuses live readers past their limit, and takes them again when some have gone', async () => {
    const hangUp = new AbortController();
    const open = (signal) =>
      fetch(`${api.url}/v1/events?after=now`, { headers: { accept: 'text/event-stream' }, signal });
    const readers = [];
    for (let n = 0; n < LIMITS.liveReaders; n += 50)
      readers.push(
        ...(await Promise.all(Array.from({ length: 50 }, () => open(AbortSignal.any([hangUp.signal]))))),
      );
    expect(await (await open()).json()).toMatchObject({
      code: 'overloaded',
      detail: expect.stringContaining('live readers'),
    });
    await Promise.all(readers.map((reader) => reader.body.cancel()));
    await eventually(async () => expect((await open(hangUp.signal)).status).toBe(200));
    hangUp.abort();
  });
});

it('refuses commands past the limit of the queue', async () => {
  const engine = await openEngine();
  await engine.publisher.publish({ value: RING });
  const outcomes = await Promise.allSettled(
    Array.from({ length: LIMITS.queuedCommands + 5 }, () =>
      engine.commands.execute({ op: 'create', model: 'ring' }),
    ),
  );
  expect(outcomes.flatMap(({ reason }) => reason?.code ?? [])).toEqual(Array(5).fill('overloaded'));
});

it('stops reading the log for a live reader that has stopped reading', async () => {
  const api = await startService({ definitions: [RING] });
  await api.engine.batch(
    Array(1000).fill({ op: 'create', model: 'ring', meta: { text: 'x'.repeat(30_000) } }),
  );
  await api.engine.readModels.catchUp();
  const follow = jest.spyOn(api.engine.feed, 'follow');
  const socket = connect(new URL(api.url).port, '127.0.0.1').pause();
  socket.write('GET /v1/events HTTP/1.1\r\nHost: localhost\r\nAccept: text/event-stream\r\n\r\n');
  await eventually(() => expect(follow).toHaveBeenCalled());
  const readAll = jest.spyOn(api.engine.log, 'readAll');
  // Another reader gets through the whole log meanwhile.
  let pages = 0;
  for await (const batch of api.engine.feed.follow('', {}, new AbortController().signal))
    if (++pages && batch.length === 0) break;
  // The first has been sent only what the sockets hold.
  expect(readAll.mock.calls.length).toBeLessThan(1.5 * pages);
  socket.destroy();
});

describe.each(STORES)('requests generated from the OpenAPI document, on %s', (name, fresh) => {
  it('never give a 500, valid or mangled', async () => {
    const api = await startService({ ...(await fresh()), definitions: [ORDER] });
    await api.create('order', { id: 'x', data: { total: 1 } });
    const document = await api.read('/openapi.json');
    const word = fc.constantFrom(
      'order',
      'x',
      'status',
      'draft',
      'submitted',
      'submit',
      'PT1S',
      'csv',
      '',
      '\0',
      '\ud800',
      '__proto__',
      'constructor',
      '$keys',
      "'; --",
      '0001-01-01T00:00:00+14:00',
      '9'.repeat(30),
      'x'.repeat(300),
    );
    const anything = fc.oneof(word, fc.jsonValue({ maxDepth: 2 }));
    const valueFor = (schema = {}) => {
      const { $ref, allOf, type, format, items, properties } = schema;
      if ($ref || allOf)
        return valueFor($ref ? document.components.schemas[$ref.split('/').pop()] : allOf[0]);
      const valid = properties
        ? fc.record(
            Object.fromEntries(Object.entries(properties).map(([key, member]) => [key, valueFor(member)])),
            { requiredKeys: schema.required ?? [] },
          )
        : schema.enum
          ? fc.constantFrom(...schema.enum)
          : format === 'date-time'
            ? fc
                .date({ noInvalidDate: true, min: new Date('0001-01-01'), max: new Date('9999-01-01') })
                .map((date) => date.toISOString())
            : ({
                integer: fc.nat(5),
                boolean: fc.boolean(),
                array: items && fc.array(valueFor(items), { maxLength: 3 }),
                object: fc.dictionary(word, anything, { maxKeys: 3 }),
                string: fc.constantFrom('status', 'x', 'submit', 'order'),
              }[type] ?? word);
      return fc.oneof({ weight: 12, arbitrary: valid }, { weight: 1, arbitrary: anything });
    };

    const statuses = new Set();
    for (const [path, methods] of Object.entries(document.paths)) {
      for (const [method, { parameters = [], requestBody }] of Object.entries(methods)) {
        const query = parameters.filter((parameter) => parameter.in === 'query');
        const request = fc.record({
          model: fc.oneof({ weight: 9, arbitrary: fc.constant('order') }, { weight: 1, arbitrary: word }),
          id: fc.oneof({ weight: 9, arbitrary: fc.constant('x') }, { weight: 1, arbitrary: word }),
          other: fc.oneof({ weight: 9, arbitrary: fc.constant('submit') }, { weight: 1, arbitrary: word }),
          query: fc.record(
            Object.fromEntries(
              query.map(({ name, schema }) => [
                name,
                fc.option(valueFor(schema), { nil: undefined, freq: 2 }),
              ]),
            ),
            { requiredKeys: [] },
          ),
          body: requestBody ? valueFor(Object.values(requestBody.content)[0].schema) : fc.constant(undefined),
        });
        for (const sample of fc.sample(request, { seed: 7, numRuns: name === 'SQLite' ? 60 : 15 })) {
          const search = new URLSearchParams(
            Object.entries(sample.query)
              .filter(([, value]) => value !== undefined)
              .map(([key, value]) => [key, typeof value === 'string' ? value : JSON.stringify(value)]),
          );
          const url = `${path.replace(/\{(\w+)\}/g, (_, part) => encodeURIComponent((sample[part] ?? sample.other).toWellFormed()))}?${search}`;
          const { status } = await api.call(method.toUpperCase(), url, JSON.stringify(sample.body));
          statuses.add(status);
          if (status >= 500)
            throw new Error(
              `${status} for ${method} ${url} ${JSON.stringify(sample.body)}: ${JSON.stringify(api.logger.lines.at(-1))}`,
            );
        }
      }
    }
    expect([...statuses]).toEqual(expect.arrayContaining([200, 400, 404, 422]));
  }, 120_000);
});
