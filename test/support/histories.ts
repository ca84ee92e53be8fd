import { Readable } from 'node:stream';
import { importHistory } from '../../src/interchange/import/importer';
import { Input } from '../../src/interchange/import/input';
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
