// Sends the largest legal requests to a service whose heap is capped, and reports the longest that each kept /health
// waiting: by the clock, and in the service's own processor time, which other work on the machine does not inflate. It
// fails if the process ends, an answer is not the one expected, or the latter is too long. It runs on Linux.
//
//   npm run build && node bench/limits.mjs [--store postgres://…] [--only list] [--most-ms 1200]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { get } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { gzipSync } from 'node:zlib';

const MAIN = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const HEAP = '--max-old-space-size=512';
const { values: flags } = parseArgs({
  options: {
    store: { type: 'string' },
    only: { type: 'string', default: '' },
    'most-ms': { type: 'string', default: '1200' },
  },
});
const folder = mkdtempSync(join(tmpdir(), 'statebook-limits-'));
const store = ['--store', flags.store ?? `sqlite:${join(folder, 'limits.db')}`];
const range = (count, make = (n) => n) => Array.from({ length: count }, (_, n) => make(n));
const BLOB = 'x'.repeat(256 * 1024 - 200);

const service = spawn(
  process.execPath,
  [HEAP, MAIN, 'serve', '--port', '0', '--log-level', 'silent', ...store],
  {
    stdio: ['ignore', 'pipe', 'inherit'],
  },
);
const [url] = /http:\S+/.exec(String((await once(service.stdout, 'data'))[0]));

/** Resolves with the status, and the number of bytes in the answer. */
async function send(method, path, body, headers = {}) {
  const isJson = body !== undefined && typeof body !== 'string' && !Buffer.isBuffer(body);
  const response = await fetch(url + path, {
    method,
    body: isJson ? JSON.stringify(body) : body,
    headers: { 'content-type': isJson ? 'application/json' : 'application/octet-stream', ...headers },
  });
  let bytes = 0;
  for await (const chunk of response.body ?? []) bytes += chunk.length;
  return { status: response.status, bytes };
}
const read = (path, headers) => () => send('GET', path, undefined, headers);
const load =
  (file, query = '') =>
  () =>
    send('POST', `/v1/models/loaded/import?discover&dryRun${query}`, file());

async function inBatches(commands, size) {
  let answer;
  for (let start = 0; start < commands.length; start += size)
    answer = await send('POST', '/v1/commands', { commands: commands.slice(start, start + size) });
  return answer;
}

async function command(...args) {
  const [code] = await once(spawn(process.execPath, [HEAP, MAIN, ...args], { stdio: 'ignore' }), 'close');
  return { status: code, bytes: 0 };
}

const ring = (model, rest = {}) => ({
  model,
  fields: {
    status: {
      initial: 'a',
      states: ['a', 'b'],
      transitions: [
        { name: 'flip', from: 'a', to: 'b', ...rest },
        { name: 'flip', from: 'b', to: 'a' },
      ],
    },
  },
});
const states = range(1000, (n) => `s${n}`);
const wildcards = (prefix) => ({
  model: 'wide',
  fields: {
    status: {
      initial: 's0',
      states,
      transitions: range(5000, (n) => ({ name: prefix + n, from: '*', to: states[n % 1000] })),
    },
  },
});
const flip = (model, id, rest) => ({ op: 'transition', model, id, transition: 'flip', ...rest });
const parent = (id) => ({ model: 'box', id });
const rows = (count, rowOf) => `id,status,at,note\n${range(count, rowOf).join('\n')}\n`;

const post = (path, body) => () => send('POST', path, body);
const amend = (path, body) => post(`/v1/entities/${path}/amendments`, { comment: 'mistaken', ...body });
const fieldsOf = (model, count, field) => ({
  model,
  fields: Object.fromEntries(range(count, (n) => [`f${n}`, field])),
});

/** Sends them one after another, and gives the answer with the highest status. */
const inTurn = (requests) => async () => {
  const answers = [];
  for (const request of requests) answers.push(await request());
  return answers.sort((a, b) => b.status - a.status)[0];
};

/** Opens the most live readers that there may be, at the first large event, and lets none of them read. */
async function idleReaders() {
  const open = () =>
    once(get(`${url}/v1/events?model=large`, { headers: { accept: 'text/event-stream' } }), 'response');
  const readers = (await Promise.all(range(500, open))).map(([response]) =>
    response.on('error', () => undefined),
  );
  await sleep(10_000);
  for (const reader of readers) reader.destroy();
  return { status: Math.max(...readers.map(({ statusCode }) => statusCode)), bytes: 0 };
}

// A name that starts with "+" makes what later trials need, and always runs.
const TRIALS = [
  [
    '+ publish',
    201,
    async () => {
      await send('PUT', '/v1/models/small', ring('small'));
      await send('PUT', '/v1/models/long', ring('long'));
      await send(
        'PUT',
        '/v1/models/noisy',
        ring('noisy', { effects: [{ command: { id: 'none', to: 'b' } }] }),
      );
      await send(
        'PUT',
        '/v1/models/box',
        ring('box', { guards: [{ components: { state: 'b', count: 'all' } }] }),
      );
      for (const id of ['large', 'small']) await send('POST', '/v1/entities/box', { id });
      return send('PUT', '/v1/models/large', ring('large'));
    },
  ],
  [
    '+ 1,000 entities of 256 KiB',
    200,
    () =>
      inBatches(
        range(1000, (n) => ({
          op: 'create',
          model: 'large',
          id: `e${n}`,
          parent: parent('large'),
          data: { blob: BLOB },
        })),
        15,
      ),
  ],
  [
    'a batch of transitions on them',
    200,
    () =>
      inBatches(
        range(1000, (n) => flip('large', `e${n}`)),
        1000,
      ),
  ],
  [
    'an atomic batch on them',
    413,
    () =>
      send('POST', '/v1/commands', { atomic: true, commands: range(1000, (n) => flip('large', `e${n}`)) }),
  ],
  ['list', 200, read('/v1/entities/large?limit=1000')],
  [
    'list, sorted and counted',
    200,
    read('/v1/entities/large?limit=1000&sort=-since.status&count=true&search=e'),
  ],
  [
    'list in the past',
    200,
    () => read(`/v1/entities/large?limit=1000&at=${new Date(Date.now() - 3000).toISOString()}`)(),
  ],
  ['events', 200, read('/v1/events?limit=1000')],
  ['events of another model', 200, read('/v1/events?limit=1000&model=small')],
  ['a guard on them as components', 200, () => send('GET', '/v1/entities/box/large/transitions')],
  [
    'a transition of all that match',
    200,
    () => send('POST', '/v1/models/large/transitions?search=e', { transition: 'flip' }),
  ],
  [
    'a patch of them as children',
    200,
    () => send('PATCH', '/v1/entities/large?parent.model=box&parent.id=large', { data: { n: 1 } }),
  ],
  ['500 live readers that do not read', 200, idleReaders],
  [
    '+ one entity with 1,000 events of 256 KiB',
    200,
    async () => {
      await send('POST', '/v1/entities/long', { id: 'x' });
      return inBatches(
        range(1000, () => flip('long', 'x', { meta: { blob: BLOB }, comment: 'c'.repeat(10_000) })),
        14,
      );
    },
  ],
  ['its history', 200, read('/v1/entities/long/x/history?limit=1000')],
  ['its events', 200, read('/v1/entities/long/x/events?limit=1000')],
  ['its past', 200, read('/v1/entities/long/x?version=990')],
  ['an amendment of it', 200, amend('long/x', { version: 5, void: true })],
  ['its amended history', 200, read('/v1/entities/long/x/history?limit=1000')],
  [
    'lock, pause, archive and erase it',
    200,
    inTurn([
      () => send('PUT', '/v1/entities/long/x/lock', { actor: { id: 'a' } }),
      () => send('DELETE', '/v1/entities/long/x/lock', { actor: { id: 'a' } }),
      ...['pause', 'resume', 'archive', 'restore', 'erase'].map((op) =>
        post(`/v1/entities/long/x/${op}`, {}),
      ),
    ]),
  ],
  ['anchor', 200, read('/v1/anchor')],
  ['changes', 200, read('/v1/changes?model=long&limit=1000')],
  ['changes as CSV', 200, read('/v1/changes?model=long', { accept: 'text/csv' })],
  ...['jsonl', 'csv', 'xes'].map((format) => [
    `export as ${format}`,
    200,
    read(`/v1/models/long/export?format=${format}`),
  ]),
  [
    '+ 20,000 children',
    200,
    () =>
      inBatches(
        range(20_000, (n) => ({ op: 'create', model: 'small', id: `c${n}`, parent: parent('small') })),
        1000,
      ),
  ],
  [
    'a patch of 4 KiB to them',
    200,
    () =>
      send('PATCH', '/v1/entities/small?parent.model=box&parent.id=small', {
        data: { text: BLOB.slice(0, 4096) },
      }),
  ],
  [
    'an atomic batch of 1,000',
    200,
    post('/v1/commands', { atomic: true, commands: range(1000, (n) => flip('small', `c${n}`)) }),
  ],
  ['a filter of 1,000 values', 200, read(`/v1/entities/small?${range(1000, (n) => `id=c${n}`).join('&')}`)],
  ['a guard on those', 200, () => send('GET', '/v1/entities/box/small/transitions')],
  ...['counts', 'durations?every=day', 'paths?limit=1000', 'timeline?points=200'].map((path) => [
    path,
    200,
    read(`/v1/models/small/${path}`),
  ]),
  [
    '+ one entity with 20,000 changes',
    200,
    () =>
      send(
        'POST',
        '/v1/models/busy/import?discover',
        rows(19_900, (n) => `x,s${n % 2},${1e9 + n},`),
      ),
  ],
  ['busy: its past', 200, read('/v1/entities/busy/x?at=2001-09-09T05:00:00Z')],
  ['busy: an amendment', 200, amend('busy/x', { version: 5, void: true })],
  ['busy: its amended past', 200, read('/v1/entities/busy/x?at=2001-09-09T05:00:00Z')],
  ['busy: its amended history', 200, read('/v1/entities/busy/x/history?limit=1000')],
  ...['paths', 'durations?every=day', 'export?format=xes'].map((path) => [
    `busy: ${path}`,
    200,
    read(`/v1/models/busy/${path}`),
  ]),
  [
    'busy: an import of late rows',
    200,
    () =>
      send(
        'POST',
        '/v1/models/busy/import?amend&skipLate',
        rows(20, (n) => `x,s${(n + 1) % 2},${1e9 + n * 2}.5,`),
      ),
  ],
  [
    '1,000 effects of 256 KiB that fail',
    200,
    inTurn([
      () =>
        inBatches(
          range(1000, (n) => [
            { op: 'create', model: 'noisy', id: `e${n}`, data: { blob: BLOB } },
            flip('noisy', `e${n}`),
          ]).flat(),
          30,
        ),
      read('/v1/effects?limit=1000'),
      post('/v1/effects/retry', {}),
    ]),
  ],
  [
    'publish 50 fields of 1,000 states',
    201,
    () =>
      send(
        'PUT',
        '/v1/models/fields',
        fieldsOf('fields', 50, {
          initial: 's0',
          states,
          transitions: range(60, (n) => ({ from: '*', to: states[n] })),
        }),
      ),
  ],
  [
    'publish a net of 1,000 places',
    201,
    () =>
      send(
        'PUT',
        '/v1/models/net',
        fieldsOf('net', 1, {
          kind: 'net',
          initial: 's0',
          states,
          transitions: range(5000, (n) => ({
            name: `t${n}`,
            from: states[n % 1000],
            to: [states[(n + 1) % 1000], states[(n + 2 + Math.floor(n / 1000)) % 1000]],
          })),
        }),
      ),
  ],
  [
    'publish 500 KiB of YAML with guards',
    201,
    () =>
      send(
        'PUT',
        '/v1/models/guarded',
        `model: guarded\nfields:\n status:\n  initial: s0\n  states: [${states}]\n  transitions:\n${range(5000, (n) => `  - { name: t${n}, from: s0, to: s${n % 1000}, guards: [{ if: data.n > ${n} && data.m < ${n} }] }`).join('\n')}`,
        { 'content-type': 'application/yaml' },
      ),
  ],
  [
    'publish 50 fields from "*" to "*"',
    422,
    () =>
      send('PUT', '/v1/models/all', fieldsOf('all', 50, { states, transitions: [{ from: '*', to: '*' }] })),
  ],
  ['+ publish 5,000 transitions from "*"', 201, () => send('PUT', '/v1/models/wide', wildcards('t'))],
  ['preview 5,000 others', 200, () => send('PUT', '/v1/models/wide?dryRun', wildcards('u'))],
  [
    'the transitions of an entity of it',
    200,
    async () => (
      await send('POST', '/v1/entities/wide', { id: 'x' }),
      read('/v1/entities/wide/x/transitions')()
    ),
  ],
  [
    'a batch on it',
    200,
    () =>
      inBatches(
        range(1000, (n) => ({ op: 'transition', model: 'wide', id: 'x', to: states[(n * 7 + 1) % 1000] })),
        1000,
      ),
  ],
  [
    '100 definitions of 500 KiB',
    200,
    async () => {
      for (const n of range(100))
        await send('PUT', `/v1/models/m${n}`, { ...ring(`m${n}`), meta: { a: BLOB, b: BLOB.slice(20_000) } });
      return read('/v1/models?limit=1000')();
    },
  ],
  [
    'a body of 4 MiB in small pieces',
    413,
    () => send('POST', '/v1/entities/small', { data: { list: range(1_300_000, () => ({})) } }),
  ],
  ['import: 1,000,000 blank lines', 200, load(() => rows(1, () => 'a,new,2024-01-01,') + '\n'.repeat(1e6))],
  ['import: 50,000 short rows', 200, load(() => rows(50_000, (n) => `e${n},new,2024-01-01`))],
  ['import: 300,000 rows of one entity', 200, load(() => rows(300_000, (n) => `a,s${n % 2},${1e9 + n},`))],
  [
    'import: 40 rows of 7 MiB',
    200,
    load(() => gzipSync(rows(40, (n) => `e${n},new,2024-01-01,${BLOB.repeat(28)}`))),
  ],
  [
    'import: a cell of 100 MiB',
    413,
    load(() => gzipSync(rows(1, () => `a,new,2024-01-01,"${BLOB.repeat(400)}"`))),
  ],
  [
    'import: a record with 100,000 nested rows',
    200,
    load(
      () => JSON.stringify([{ id: 'a', log: range(100_000, (n) => ({ status: `s${n % 2}`, at: 1e9 + n })) }]),
      '&state=log.status',
    ),
  ],
  [
    'import: 200 cells of 60 KiB of YAML',
    200,
    load(
      () =>
        rows(
          200,
          (n) => `e${n},,2024-01-01,"---\nstatus: a\n${range(5000, (k) => `key${k}: 1`).join('\n')}"`,
        ),
      '&state=note.status',
    ),
  ],
  [
    'import: 5,000 records with 16,000 keys',
    200,
    load(() =>
      range(5000, (n) =>
        JSON.stringify({ id: 'a', status: `s${n % 2}`, at: 1e9 + n, [`k${n}`]: { a: 1, b: 1, c: 1 } }),
      ).join('\n'),
    ),
  ],
  [
    'import: 1,000 states in 100,000 rows',
    200,
    load(() => rows(100_000, (n) => `e${n % 5000},s${(n * n + (n >> 7)) % 1000},${1e9 + n},`)),
  ],
  ...['/v1/subscriptions', '/v1/me', '/metrics', '/openapi.json'].map((path) => [path, 200, read(path)]),
  ['statebook verify', 0, () => command('verify', ...store)],
  ['statebook rebuild', 0, () => command('rebuild', ...store)],
];

/** Asks for /health from another process, which this one's own work cannot delay. */
const prober = spawn(
  process.execPath,
  [
    '-e',
    `
  const stat = '/proc/${service.pid}/task/${service.pid}/schedstat';
  const busyMs = () => parseInt(require('node:fs').readFileSync(stat, 'utf8')) / 1e6;
  let longest = [0, 0];
  process.on('message', () => (process.send(longest), (longest = [0, 0])));
  (async () => { for (;;) {
    const [began, busy] = [performance.now(), busyMs()];
    await fetch('${url}/health').then((response) => response.text(), () => undefined);
    longest = [Math.max(longest[0], performance.now() - began), Math.max(longest[1], busyMs() - busy)];
    await new Promise((resolve) => setTimeout(resolve, 25));
  } })();`,
  ],
  { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] },
);
const longestWait = async () => (await sleep(300), prober.send('?'), (await once(prober, 'message'))[0]);
const peakMb = () =>
  Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${service.pid}/status`, 'utf8'))[1]) >> 10;

let failures = 0;
try {
  await longestWait();
  console.log('trial'.padEnd(44), 'status', 'seconds', 'answer MB', '/health ms', 'busy ms', 'peak RSS MB');
  for (const [name, expected, run] of TRIALS) {
    if (!name.startsWith('+') && !new RegExp(flags.only).test(name)) continue;
    const began = performance.now();
    const { status, bytes } = await run();
    const seconds = (performance.now() - began) / 1000;
    const [waited, busy] = await longestWait();
    const isGood = status === expected && busy <= Number(flags['most-ms']);
    if (!isGood) failures++;
    const figures = [
      status,
      seconds.toFixed(1),
      (bytes / 2 ** 20).toFixed(1),
      Math.round(waited),
      Math.round(busy),
      peakMb(),
    ];
    console.log(
      name.padEnd(44),
      ...figures.map((figure, n) => String(figure).padStart([6, 7, 9, 10, 7, 11][n])),
      isGood ? '' : 'FAILED',
    );
  }
} finally {
  prober.kill();
  service.kill('SIGKILL');
  rmSync(folder, { recursive: true, force: true });
}
process.exitCode = failures > 0 ? 1 : 0;
