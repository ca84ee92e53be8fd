// An application that opens the store's file beside Statebook, and is then killed. It prints what it saw.
const { execFileSync } = require('node:child_process');
const { copyFileSync, writeSync } = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const Sqlite = require('better-sqlite3');
const { createStatebook, defineModel } = require('../../../dist');

const { path, copy, story, definition } = JSON.parse(process.argv[2]);

function openOwn() {
  if (copy === 'node:sqlite') return new (require('node:sqlite').DatabaseSync)(path);
  return new Sqlite(path, { nativeBinding: copy });
}

/** The application's transaction is open while a command is sent. */
async function writeBeside(rings, own) {
  own.exec(`BEGIN IMMEDIATE; INSERT INTO notes VALUES ('kept')`);
  const command = rings.create({ id: 'beside' });
  const waited = await Promise.race([command.then(() => false), sleep(300, true)]);
  own.exec('COMMIT');
  await command;
  return waited;
}

async function main() {
  const early = story === 'writes, having opened it first' ? openOwn() : undefined;
  early?.prepare('SELECT * FROM notes').all();
  const Ring = defineModel(definition);
  const statebook = await createStatebook({ store: `sqlite:${path}`, models: [Ring] });
  const rings = statebook.model(Ring);
  await rings.create({ id: 'first' });
  let waited;
  if (story === 'reads and closes') {
    const own = openOwn();
    own.prepare('SELECT * FROM state_history').all();
    own.close();
  } else if (story === 'copies the file') {
    for (const suffix of ['', '-wal', '-shm']) copyFileSync(path + suffix, `${path}.backup${suffix}`);
    const look = `new (require('better-sqlite3'))(process.argv[1]).exec('SELECT * FROM notes').close()`;
    execFileSync(process.execPath, ['-e', look, path], { cwd: __dirname });
  } else {
    waited = await writeBeside(rings, early ?? openOwn());
  }
  for (const id of ['a', 'b', 'c']) await rings.create({ id });
  const listed = (await rings.list({ search: 'i' })).items.map(({ id }) => id);
  if (early) {
    await statebook.close();
    early.exec(`INSERT INTO notes VALUES ('after')`);
  }
  writeSync(1, JSON.stringify({ waited, listed }));
  process.kill(process.pid, 'SIGKILL');
}

main();
