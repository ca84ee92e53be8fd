import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { parse } from 'csv-parse/sync';
import { StatebookClient } from '../../src/client';
import { backupAsSource } from '../../src/interchange/copy/backup';
import { replicate } from '../../src/interchange/copy/replica';
import { Input } from '../../src/interchange/import/formats/input';
import { busyEngine, changesOf, csvOf, emailsIn, eventsIn, exported, load } from '../support/histories';
import { onEnd } from '../support/resources';
import { openEngine, startService } from '../support/service';

const AWKWARD = [
  '=1+1',
  '-100',
  '+1',
  '@x',
  "'quoted",
  "'=both",
  ' padded ',
  'a,"b";=c',
  'two\r\nlines',
  '<&>',
  'e\u0301',
  '007',
  '?',
  'Total',
];
const withXmllint = spawnSync('xmllint', ['--version']).error ? it.skip : it;

/** Each awkward text as an id, a state and an actor, in a model with a net and a value beside the state. */
async function awkwardEngine() {
  const engine = await openEngine();
  const fields = {
    status: {
      initial: 'new',
      states: ['new', ...AWKWARD],
      transitions: AWKWARD.map((to) => ({ from: 'new', to })),
    },
    checks: { kind: 'net', initial: ['x', 'y'], states: ['x', 'y'] },
    size: { type: 'integer', initial: -1 },
  };
  await engine.publisher.publish({ value: { model: 'ticket', fields } });
  for (const text of AWKWARD) {
    const command = { model: 'ticket', id: text, actor: { id: text }, comment: text };
    await engine.commands.execute({ op: 'create', ...command });
    await engine.commands.execute({
      op: 'transition',
      changes: [
        { field: 'status', to: text },
        { field: 'size', to: null },
      ],
      ...command,
    });
  }
  return engine;
}

async function restore(text, engine) {
  const input = await Input.open(Readable.from([Buffer.from(text)]));
  onEnd(() => input.close());
  return replicate(await backupAsSource(input), engine);
}

describe.each(['csv', 'xes'])('a %s export', (format) => {
  it('imports again to the same ids, states, times and actors', async () => {
    const [source, target] = [await awkwardEngine(), await openEngine()];
    const file = await exported(source, format);
    const definition = { value: source.catalogue.published('ticket').definition };
    expect(await load(target, file, { discover: false, definition })).toMatchObject({
      skipped: 0,
      violations: 0,
    });
    expect(await changesOf(target)).toEqual(await changesOf(source));
    expect(await load(source, file, { discover: false })).toMatchObject({ events: 0 });
  });

  it('of several models gives up the one that is asked for', async () => {
    const source = await openEngine();
    await load(source, csvOf('A a 1'));
    await load(source, csvOf('A x 1', 'B y 2'), { model: 'other' });
    const [target, file] = [await openEngine(), await exported(source, format)];
    await expect(load(target, file, { model: 'third' })).rejects.toThrow(
      /mixes "ticket" and "other".*--where/,
    );
    await load(target, file, { model: 'other' });
    await load(target, await exported(source, format, 'ticket'), { model: 'third' });
    expect(await changesOf(target, 'other')).toEqual(await changesOf(source, 'other'));
    expect(await changesOf(target, 'third')).toEqual(await changesOf(source));
  });
});

it('writes no CSV cell that a spreadsheet would run', async () => {
  const cells = parse(await exported(await awkwardEngine(), 'csv'), { bom: true }).flat();
  expect(cells).toContain("'=1+1");
  expect(cells.filter((cell) => /^\s*[=+\-@]/.test(cell))).toEqual([]);
});

withXmllint('writes XES in which another parser finds every trace and event (needs xmllint)', async () => {
  const input = await exported(await awkwardEngine(), 'xes');
  // These names match only in no namespace, as the standard's schema requires.
  const events = '/log/trace/event[string[@key="concept:name"] and date[@key="time:timestamp"]]';
  const { stdout, stderr } = spawnSync('xmllint', ['--xpath', `count(${events})`, '-'], {
    input,
    encoding: 'utf8',
  });
  expect([stderr, Number(stdout)]).toEqual(['', AWKWARD.length * 5]);
});

describe('a jsonl export', () => {
  it('holds each body to the byte, so that anyone can check its hash', async () => {
    const engine = await busyEngine();
    const lines = [...(await exported(engine, 'jsonl')).matchAll(/^\{"hash":"(\w+)","event":(.*)\}$/gm)];
    expect(lines.map(([, , body]) => createHash('sha256').update(body).digest('hex'))).toEqual(
      (await eventsIn(engine)).map(({ hash }) => hash),
    );
  });

  it('restores everything, and sends no effect again', async () => {
    const [source, target] = [await busyEngine(), await openEngine()];
    await restore(await exported(source, 'jsonl'), target);
    expect(await eventsIn(target)).toEqual(await eventsIn(source));
    expect(await emailsIn(target)).toEqual(['kept@example.com', undefined]);
    expect(await target.effects.drain()).toBe(0);
  });

  it("of one model restores too, with no API key and nothing of another model's entities", async () => {
    const target = await openEngine();
    const file = await exported(await busyEngine(), 'jsonl', 'member');
    await restore(file, target);
    expect(await emailsIn(target)).toEqual(['kept@example.com', undefined]);
    expect(await target.effects.drain()).toBe(0);
    expect(new Set((await eventsIn(target)).map(({ model }) => model))).toEqual(
      new Set(['$definitions', 'member', '$effects']),
    );
    expect(file.match(/"secret":"/g)).toHaveLength(1);
  });

  it.each([
    [
      'an altered event',
      (lines) => lines.with(4, lines[4].replace('active', 'new')),
      /^line 5: .*does not match its hash/,
    ],
    ['a missing event', (lines) => lines.toSpliced(2, 1), /does not follow/],
    ['a missing stream', (lines) => lines.slice(1), /written with \d+ events, but holds/],
    ['a missing end', (lines) => lines.slice(0, -2), /cut off/],
  ])('with %s is refused before anything is written', async (_what, damage, message) => {
    const target = await openEngine();
    const lines = (await exported(await busyEngine(), 'jsonl')).split('\n');
    await expect(restore(damage(lines).join('\n'), target)).rejects.toThrow(message);
    expect(await target.log.head()).toBe('');
    expect((await target.vault.pages().next()).done).toBe(true);
  });
});

describe('GET /v1/models/{model}/export', () => {
  it('streams each format, and takes no jsonl export back', async () => {
    const service = await startService();
    const client = new StatebookClient({ url: service.url });
    await client.import('ticket', csvOf('A a 1', 'A b 2'), { discover: true });
    for (const format of ['jsonl', 'csv', 'xes']) {
      const response = await client.export('ticket', format);
      expect(response.headers.get('content-disposition')).toBe(`attachment; filename="ticket.${format}"`);
      expect(Buffer.from(await response.arrayBuffer()).toString()).toBe(
        await exported(service.engine, format, 'ticket'),
      );
    }
    await expect(client.export('nothing', 'csv')).rejects.toMatchObject({ code: 'model_not_found' });
    await expect(client.import('ticket', await exported(service.engine, 'jsonl'))).rejects.toThrow(
      /not restored over HTTP/,
    );
  });
});
