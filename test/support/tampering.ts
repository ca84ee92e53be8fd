import { verify } from '../../src/service/audit/verify';
import { encode } from '../../src/store/log/codec';
import { envelopeAfter } from '../../src/store/log/envelope';

/** `verify` in this process, on an engine's store. */
export function verifyOn(engine) {
  return verify({
    ...engine,
    readDatabase: engine.readModels.database,
    durableDatabase: engine.readModels.durable,
  });
}

const databaseFor = ({ database, durable }, sql) => (/\bread_/.test(sql) ? database : durable);

/** Runs SQL on the read models if it names one of their tables, and otherwise beside the vault. */
export function tamper({ readModels }, sql, ...params) {
  return databaseFor(readModels, sql).write([{ kind: 'run', sql, params }]);
}

export function rowsOf({ readModels }, sql, ...params) {
  return databaseFor(readModels, sql).query({ sql, params });
}

/** Appends an event with a right hash and chain, past every rule. */
export async function appendRaw(engine, ref, facts) {
  const last = (await engine.log.readStream(ref, 0, 1000)).at(-1) ?? { version: 0, hash: null };
  const event = {
    ...envelopeAfter(ref, last, engine.clock(), engine.clock()),
    definitionVersion: 1,
    ...facts,
  };
  await engine.log.append({ ...ref, expectedVersion: last.version, events: [encode(event)] });
}
