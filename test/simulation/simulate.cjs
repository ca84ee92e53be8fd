// Plays one seed, and shrinks the steps of one that fails.
const { Random } = require('../support/random.cjs');
const { firstDefinitions } = require('./definitions.cjs');
const { Steps } = require('./steps.cjs');
const { TENANTS, WorldOfTenants } = require('./tenants.cjs');
const { plain, World } = require('./world.cjs');

/** `steps` is given the world, and yields what to play in it. The result has the steps played, and any `error`. */
async function playAll(freshStore, hasTenants, steps) {
  const { drop, ...store } = await freshStore();
  const world = hasTenants ? new WorldOfTenants(store) : new World(store);
  const played = [];
  try {
    await world.open(0);
    await world.open(1);
    for (const step of steps(world)) {
      played.push(plain(step));
      await world.play(played.at(-1));
    }
    return { played, entities: world.everyNaive().flatMap(({ entities }) => entities) };
  } catch (error) {
    return { played, error };
  } finally {
    await world.close();
    await drop?.();
  }
}

/** Random steps, then the same questions before and after a rebuild, and `verify`. */
function simulate(freshStore, seed, length, hasTenants) {
  const random = new Random(seed);
  const all = (hasTenants ? TENANTS : [undefined]).map(() => new Steps(random));
  // One tenant is busy enough for long histories.
  const whose = () => (hasTenants ? random.pick([0, 0, ...TENANTS.keys()]) : undefined);
  return playAll(freshStore, hasTenants, function* (world) {
    const stepsOf = (tenant) => Object.assign(all[tenant ?? 0], { naive: world.naiveOf(tenant) });
    for (const definition of firstDefinitions(random))
      yield { do: 'publish', on: 0, definition, tenant: whose() };
    for (let n = 0; n < length; n++) {
      const tenant = whose();
      yield { ...stepsOf(tenant).next(world.naive), tenant };
    }
    const questions = random.times(20, 20, () => {
      const tenant = whose();
      return { on: random.int(0, 1), ...stepsOf(tenant).question(), tenant };
    });
    yield* [
      ...questions,
      { do: 'verify', on: 0 },
      { do: 'rebuild', on: 1 },
      ...questions,
      { do: 'verify', on: 1 },
    ];
  });
}

function replay(freshStore, steps) {
  return playAll(freshStore, steps[0].tenant !== undefined, () => steps);
}

/** Takes out steps for as long as the last one still fails: first whole kinds of them, then ever smaller runs. */
async function shrink(freshStore, failure, patienceMs = 120_000) {
  const deadline = Date.now() + patienceMs;
  let least = failure;
  const tryWithout = async (isDropped) => {
    const rest = least.played.filter(
      (step, n, all) => n === 0 || n === all.length - 1 || !isDropped(step, n),
    );
    if (rest.length === least.played.length || Date.now() > deadline) return;
    const outcome = await replay(freshStore, rest);
    if (kindOf(outcome) === kindOf(failure) && outcome.played.length === rest.length) least = outcome;
  };
  for (const kind of ['ask', 'deliver', 'rebuild', 'restart', 'buildIndexes', 'sweep'])
    await tryWithout((step) => step.do === kind);
  for (const entity of new Set(least.played.map(entityOf)))
    if (entity) await tryWithout((step) => entityOf(step) === entity);
  for (let size = least.played.length >> 1; size >= 1; size >>= 1) {
    for (let end = least.played.length - 1; end > 0; end -= size)
      await tryWithout((_step, n) => n >= end - size && n < end);
  }
  return least;
}

/** Fewer steps may fail for another reason, such as a wait that is gone. */
function kindOf({ error }) {
  return [error?.name, error?.actual?.refused, error?.expected?.refused].join();
}

function entityOf({ command, commands = [command], rows }) {
  if (rows) return `order/${rows[0].id}`;
  return commands[0] && `${commands[0].model}/${commands[0].id}`;
}

/** The steps, one a line, and how the last went wrong. In a difference, "actual" is the product's answer. */
function describeFailure({ played, error }) {
  return [
    ...played.map((step) => JSON.stringify(step)),
    '',
    error.name === 'AssertionError' ? error.message : error.stack,
  ].join('\n');
}

module.exports = { describeFailure, replay, shrink, simulate };
