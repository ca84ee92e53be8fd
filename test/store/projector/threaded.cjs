// Runs from `dist`, where the projector's thread has a program to run.
const { Engine } = require('../../../dist/service/engine');

async function main({ store, definition, ending }) {
  const engine = await Engine.open({ store });
  const { readModels, statistics } = engine;
  const create = () => engine.batch(Array(500).fill({ op: 'create', model: 'ring' }));
  await engine.publisher.publish({ value: definition });
  await create();
  let stepsHere = 0;
  readModels.projection.step = () => Promise.reject(new Error(`Step ${++stepsHere} on the main thread`));
  const now = (await statistics.counts('ring')).total;
  const paths = (await statistics.paths('ring')).total;
  const rebuilt = await engine.rebuild();
  await readModels.database.write([{ kind: 'run', sql: 'DROP TABLE read_current' }]);
  await engine.commands.execute({ op: 'transition', model: 'ring', id: await anyId(engine), to: 'b' });
  const afterDrop = (await statistics.counts('ring')).total;
  console.log(JSON.stringify({ stepsHere, now, paths, rebuilt, afterDrop }));
  await create();
  if (ending === 'closes') return engine.close();
  void readModels.catchUp();
  setTimeout(() => process.exit(0), 5);
}

const anyId = async ({ log }) => (await log.readAll('', 2)).events[1].id;

void main(JSON.parse(process.argv[2]));
