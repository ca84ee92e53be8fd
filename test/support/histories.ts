import { Readable } from 'node:stream';
import { exportHistory } from '../../src/interchange/export/exporter';
import { importHistory } from '../../src/interchange/import/pipeline/importer';
import { Input } from '../../src/interchange/import/formats/input';
import { allPages } from '../../src/store/log/reading';
import { openEngine } from './service';

/** Imports text or bytes as the model `ticket`, discovering its definition unless the options say otherwise. */
export async function load(engine, content, options = {}) {
  const input = await Input.open(Readable.from([Buffer.from(content)]));
  try {
    return await importHistory(engine, input, { model: 'ticket', discover: true, ...options });
  } finally {
    await input.close();
  }
}

/** Every change of a model as `[id, state, time, actor]`, by entity. */
export async function changesOf(engine, model = 'ticket') {
  const rows = [];
  for (const { id } of (await engine.queries.list(model, { limit: 1000 })).items) {
    const { items } = await engine.queries.history({ model, id }, { limit: 1000 });
    rows.push(...items.map(({ to, occurredAt, actor }) => [id, to, occurredAt, actor?.id ?? null]));
  }
  return rows;
}

/** What a file comes to in an empty store. */
export async function changesIn(content, options?) {
  const engine = await openEngine();
  await load(engine, content, options);
  return changesOf(engine);
}

/** The same in short: each change as its id, its state and its day of the month. */
export async function storyOf(content, options = {}) {
  const engine = await openEngine();
  await load(engine, content, options);
  const changes = await changesOf(engine, options.model);
  return changes.map(([id, state, time]) => `${id} ${state} ${new Date(time).getUTCDate()}`).join(', ');
}

/** A CSV from rows written as `id state day`, in March 2024. */
export function csvOf(...rows: string[]) {
  const lines = rows.map((row) =>
    row.replace(
      /^(\S+) (.+) (\d+)$/,
      (_, id, state, day) => `${id},${state},2024-03-${day.padStart(2, '0')}`,
    ),
  );
  return ['id,state,at', ...lines, ''].join('\n');
}

export async function exported(engine, format, model?) {
  let text = '';
  for await (const piece of await exportHistory(engine, format, { model, tenant: '*' })) text += piece;
  return text;
}

/** A store's events in order, without the positions, which are its own. */
export async function eventsIn({ log }) {
  const events = [];
  for await (const page of allPages(log)) events.push(...page.map(({ position, ...event }) => event));
  return events;
}

/** A store in use: a key, two models whose entities take turns, delivered effects, and personal values, one erased. */
export async function busyEngine(options?) {
  const engine = await openEngine(options);
  const execute = (command) => engine.commands.execute(command);
  await engine.apiKeys.create({ name: 'app', scopes: ['read'], roles: [], actFor: false });
  for (const model of ['member', 'guest']) {
    const status = {
      initial: 'new',
      states: ['new', 'active'],
      transitions: [{ from: 'new', to: 'active', effects: [{ log: 'hello' }] }],
    };
    await engine.publisher.publish({
      value: { model, data: { email: { type: 'string', personal: true } }, fields: { status } },
    });
    for (const id of ['kept', 'gone'])
      await execute({ op: 'create', model, id, data: { email: `${id}@example.com` } });
    for (const id of ['kept', 'gone']) await execute({ op: 'transition', model, id, to: 'active' });
    await execute({ op: 'erase', model, id: 'gone' });
  }
  await engine.effects.drain();
  return engine;
}

/** The personal values of `busyEngine`'s two members. */
export function emailsIn(engine) {
  return Promise.all(
    ['kept', 'gone'].map(async (id) => (await engine.queries.entity({ model: 'member', id })).data.email),
  );
}
