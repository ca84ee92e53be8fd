import { createHash } from 'node:crypto';
import Sqlite from 'better-sqlite3';
import { Client } from 'pg';
import { verify } from '../../../src/service/audit/verify';
import { RING } from '../../support/definitions';
import { cli } from '../../support/processes';
import { tempFile } from '../../support/resources';
import { openEngine } from '../../support/service';
import { freshSqlite, SQL_STORES, storeFlags, STORES } from '../../support/stores';

const sha256 = (text) => createHash('sha256').update(text).digest('hex');

/** Three entities of three events each; `last` version 3 is the last event of the log. */
async function fill(options) {
  const engine = await openEngine(options);
  await engine.publisher.publish({ value: RING });
  for (const id of ['first', 'middle', 'last']) {
    await engine.commands.execute({ op: 'create', model: 'ring', id });
    for (const to of ['b', 'c'])
      await engine.commands.execute({ op: 'transition', model: 'ring', id, to, actor: { id: 'clerk' } });
  }
  await engine.close();
}

async function onSqlite({ store }, sql) {
  const database = new Sqlite(store.slice('sqlite:'.length) + (sql.includes(' read_') ? '-views' : ''));
  try {
    return sql.startsWith('SELECT') ? database.prepare(sql).all() : database.exec(sql);
  } finally {
    database.close();
  }
}

async function onPostgres({ store }, sql) {
  const client = new Client({
    connectionString: process.env.STATEBOOK_TEST_DIRECT ?? store,
    options: `-c search_path=${new URL(store).searchParams.get('schema')}`,
  });
  await client.connect();
  return client
    .query(sql)
    .then(({ rows }) => rows)
    .finally(() => client.end());
}

const TAMPERING = {
  SQLite: [onSqlite, 'DROP TRIGGER events_refuse_update; DROP TRIGGER events_refuse_delete'],
  PostgreSQL: [onPostgres, 'ALTER TABLE events DISABLE TRIGGER USER'],
};

describe.each(SQL_STORES)('verify on %s', (name, fresh) => {
  const [execute, unguard] = TAMPERING[name];
  let options;
  const at = (id, version) => `WHERE id = '${id}' AND version = ${version}`;
  const tamper = (sql) => execute(options, sql.includes(' read_') ? sql : `${unguard}; ${sql}`);
  const run = (...args) => cli([...args, '--json', ...storeFlags(options)]);
  const anchorFile = async () => tempFile('anchor.json', (await run('anchor')).stdout);
  beforeEach(async () => fill((options = await fresh())));

  it('has a log that refuses UPDATE and DELETE', async () => {
    for (const sql of [`UPDATE events SET body = ''`, 'DELETE FROM events']) {
      expect(await execute(options, sql).catch((error) => error.message)).toBe('the log is append-only');
    }
  });

  it.each([
    [
      'an edited state',
      `UPDATE events SET body = replace(body, '"to":"b"', '"to":"a"') ${at('middle', 2)}`,
      'changed',
      2,
    ],
    [
      'an edited actor',
      `UPDATE events SET body = replace(body, 'clerk', 'other') ${at('middle', 3)}`,
      'changed',
      3,
    ],
    ['a body that is no longer JSON', `UPDATE events SET body = 'x' ${at('middle', 1)}`, 'changed', 1],
    ['a removed middle event', `DELETE FROM events ${at('middle', 2)}`, 'removed', 2],
    ['a moved event', `UPDATE events SET position = 11 ${at('middle', 2)}`, 'moved', 2],
    [
      'an inserted event',
      `INSERT INTO events SELECT 11, model, id, 4, hash, body FROM events ${at('middle', 2)}`,
      'inserted',
      4,
    ],
    ['an edited read model', `UPDATE read_changes SET stay = -1 ${at('middle', 2)}`, 'read_model', 2],
    ['a row missing from a read model', `DELETE FROM read_entities WHERE id = 'middle'`, 'read_model', 3],
  ])('names the place of %s', async (_what, sql, kind, version) => {
    await tamper(sql);
    const { code, json } = await run('verify');
    expect(code).toBe(1);
    expect(json.findings).toContainEqual(
      expect.objectContaining({ kind, model: 'ring', id: 'middle', version }),
    );
  });

  it.each([
    ['a removed last event', `DELETE FROM events ${at('last', 3)}`, 3],
    ['a removed entity', `DELETE FROM events WHERE id = 'last'`, 1],
  ])(
    'catches %s by an anchor, when the read models have been rebuilt to hide it',
    async (_what, sql, version) => {
      const anchor = await anchorFile();
      await tamper(sql);
      await run('rebuild');
      expect((await run('verify')).json.findings).toMatchObject([{ kind: 'incident' }]);
      await run('acknowledge', '--comment', 'restored');
      expect((await run('verify')).code).toBe(0);
      expect(await run('verify', '--anchor', anchor)).toMatchObject({
        code: 1,
        json: { findings: [{ kind: 'anchor', id: 'last', version }] },
      });
    },
  );

  it('catches by an anchor a history rewritten with fresh hashes', async () => {
    const anchor = await anchorFile();
    const body = (await execute(options, `SELECT body FROM events ${at('first', 3)}`))[0].body.replace(
      'clerk',
      'other',
    );
    await tamper(`UPDATE events SET body = '${body}', hash = '${sha256(body)}' ${at('first', 3)}`);
    await run('rebuild');
    expect((await run('verify', '--anchor', anchor)).json.findings).toMatchObject([
      { kind: 'anchor', id: 'first', version: 3 },
    ]);
  });
});

describe.each(STORES)('an honest store on %s', (_name, fresh) => {
  it('passes against an earlier anchor, also while it is being written to', async () => {
    const options = await fresh();
    await fill(options);
    const anchor = tempFile('anchor.json', (await cli(['anchor', ...storeFlags(options)])).stdout);
    const engine = await openEngine(options);
    const write = async () => {
      await engine.commands.execute({ op: 'transition', model: 'ring', id: 'first', transition: 'next' });
      await engine.readModels.catchUp();
    };
    let result;
    void cli(['verify', '--anchor', anchor, ...storeFlags(options)]).then((ended) => (result = ended));
    while (!result) await write().then(() => new Promise((resolve) => setTimeout(resolve, 5)));
    expect(result).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('true to the anchor. The read models match'),
    });
  });
});

it('finds one wrong row among many chunks, and nothing else', async () => {
  const options = await freshSqlite();
  const engine = await openEngine(options);
  await engine.publisher.publish({ value: RING });
  await engine.batch(
    Array.from({ length: 6000 }, (_, n) => ({
      op: 'create',
      model: 'ring',
      id: `${n % 2 ? '😀' : '\uffee'}${n}`,
    })),
  );
  await engine.readModels.catchUp();
  await onSqlite(options, `DELETE FROM read_current WHERE id = '😀17'`);
  const { findings } = await verify({ ...engine, readDatabase: engine.readModels.database });
  expect(findings).toMatchObject([{ kind: 'read_model', id: '😀17' }]);
});
