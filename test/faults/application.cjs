// An application for the fault run. Each transaction moves one or two rings and keeps a receipt for each move; some undo
// a move with a savepoint, and some roll back. It prints the receipts of each commit, until it is killed.
const { setTimeout: sleep } = require('node:timers/promises');
const { Pool } = require('pg');
const { createStatebook, defineModel } = require('../../dist');
const { fromPg } = require('../../dist/orm');
const { randomFrom } = require('./checker.cjs');
const { changeNote, NOTE } = require('./other-writers.cjs');

const { store, definition, ids, seed, name } = JSON.parse(process.argv[2]);
const { random, pick } = randomFrom(seed);
const quiet = { info() {}, warn() {}, error() {} };
let serial = 0;

async function transact(client, rings, notes) {
  const kept = [];
  await client.query(
    `BEGIN ISOLATION LEVEL ${pick(['READ COMMITTED', 'READ COMMITTED', 'REPEATABLE READ'])}`,
  );
  const willCommit = random() < 0.7;
  for (const id of [pick(ids), pick(ids)].sort().slice(random() < 0.5 ? 1 : 0)) {
    const isUndone = random() < 0.2;
    const key = `${willCommit && !isUndone ? 'joined' : 'undone'}-${name}-${serial++}`;
    await client.query('SAVEPOINT move');
    try {
      await rings.within(fromPg(client)).transitionTo(id, 'status', pick(['a', 'b', 'c']), { comment: key });
    } catch (error) {
      if (error.code === 'transition_not_allowed') continue;
      throw error;
    }
    await client.query('INSERT INTO receipts VALUES ($1)', [key]);
    if (isUndone) await client.query('ROLLBACK TO move');
    else kept.push(key);
    await sleep(random() * 5);
  }
  await changeNote(client, notes.within(fromPg(client)), { random, pick });
  const { command } = await client.query(willCommit ? 'COMMIT' : 'ROLLBACK');
  console.log(JSON.stringify(command === 'COMMIT' ? kept : null));
}

async function main() {
  const models = [defineModel(definition), defineModel(NOTE)];
  const statebook = await createStatebook({ store, models, logger: quiet, effectTimeoutMs: 2000 });
  const pool = new Pool({ connectionString: store }).on('error', () => undefined);
  pool.on('connect', (client) => client.on('error', () => undefined));
  const work = async () => {
    for (; ; await sleep(10)) {
      const client = await pool.connect().catch(() => undefined);
      if (!client) continue;
      // A serialization failure, or a crash of the server. The receipts say what became of the transaction.
      await transact(client, ...models.map((model) => statebook.model(model))).then(
        () => client.release(),
        () => client.release(true),
      );
    }
  };
  await Promise.all([work(), work()]);
}

void main();
