// Commands in a transaction whose before hook sends other commands in it, and then may fail.
const { fromPg } = require('../../dist/orm');
const { answerOf } = require('./naive-commands.cjs');

/** The creation of a new part. Its hook sends `commands`, and then `ends` in one of three ways. */
function hookedCommand(random, serial, command) {
  const hook = { commands: random.times(1, 3, command), ends: random.pick(['well', 'throwing', 'bad SQL']) };
  return { op: 'create', model: 'part', id: `hooked ${serial}`, hook };
}

/** What the hook's commands and then the command itself are answered. `naive` keeps all of them or none. */
function expectHooked(naive, { hook, ...command }) {
  const alone = answerOf(() => naive.copy().execute(command));
  if (alone.refused) return [alone];
  const trial = hook.ends === 'well' ? naive : naive.copy();
  const inner = hook.commands.map((each) => answerOf(() => trial.execute(each)));
  return [...inner, hook.ends === 'well' ? answerOf(() => trial.execute(command)) : VETOED];
}

const VETOED = { refused: 'transition_blocked', blockers: ['vetoed'] };

/** `send` takes a transaction and a command. */
async function sendHooked({ hooks }, transaction, { hook, ...command }, send) {
  const answers = [];
  let isDone = false;
  async function run({ transaction: native }) {
    const isJoined = typeof native.query === 'function';
    for (const [n, each] of hook.commands.entries())
      answers[n] = await send(isJoined ? fromPg(native) : native, each);
    if (hook.ends === 'bad SQL' && isJoined) await native.query('SELECT 1 / 0');
    if (hook.ends !== 'well') throw new Error('The simulation vetoes this.');
  }
  hooks.add({
    phase: 'before',
    on: { model: 'part', from: null },
    applies: ({ id }) => !isDone && id === command.id,
    run,
  });
  const answer = await send(transaction, command);
  isDone = true;
  return [...answers, answer];
}

module.exports = { expectHooked, hookedCommand, sendHooked };
