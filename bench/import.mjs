// Imports shuffled rows at two sizes, ten to one, with the heap capped, and reports how the time grows.
// Then kills an import of the larger file halfway, runs it again, and compares the answers.
//
//   npm run build && node bench/import.mjs [--rows 5000000] [--no-kill]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createWriteStream, mkdtempSync, rmSync, statSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import { isDeepStrictEqual, parseArgs } from 'node:util';

const MAIN = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const HEAP_MB = 512;
const MOST_RATIO = 12;
const STATES = ['new', 'triaged', 'in progress', 'waiting', 'resolved', 'closed'];
const ROWS_PER_ENTITY = 10;
const DAY_MS = 86_400_000;

const { values } = parseArgs({
  options: { rows: { type: 'string', default: '5000000' }, 'no-kill': { type: 'boolean' } },
});
const largest = Number(values.rows);
if (!Number.isInteger(largest / 10) || largest <= 0) throw new Error('--rows must be a multiple of 10.');

/** A number in [0, 1) that depends only on `n`, so that every run has the same file. */
function noise(n) {
  const mixed = Math.imul(n ^ (n >>> 15), 0x85ebca6b);
  return (Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35) >>> 0) / 2 ** 32;
}

/** Entities that begin anywhere in three years, and change about once a day. */
function* shuffledRows(count) {
  const order = Uint32Array.from({ length: count }, (_, n) => n);
  for (let n = count - 1; n > 0; n--) {
    const other = Math.floor(noise(n) * (n + 1));
    [order[n], order[other]] = [order[other], order[n]];
  }
  yield 'id,status,changed_at,actor\n';
  for (let start = 0; start < count; start += 10_000) {
    const lines = Array.from(order.subarray(start, start + 10_000), (n) => {
      const entity = Math.floor(n / ROWS_PER_ENTITY);
      const days = noise(~entity) * 1095 + (n % ROWS_PER_ENTITY) + noise(n + count);
      const at = new Date(Date.UTC(2020, 0) + Math.floor(days * DAY_MS)).toISOString();
      return `T-${entity},${STATES[Math.floor(noise(n + 2 * count) * STATES.length)]},${at},user${n % 200}\n`;
    });
    yield lines.join('');
  }
}

/** Runs a command, with its progress bar on this terminal. `killWhen` is asked as it runs. */
async function statebook(args, store, killWhen) {
  const flags = [...args, '--model', 'ticket', '--store', `sqlite:${store}`, '--json'];
  const began = performance.now();
  const child = spawn(process.execPath, [`--max-old-space-size=${HEAP_MB}`, MAIN, ...flags], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const watch = setInterval(() => killWhen?.() && child.kill('SIGKILL'), 50);
  const [output, [code]] = await Promise.all([text(child.stdout), once(child, 'close')]);
  clearInterval(watch);
  if (code !== 0 && !child.killed)
    throw new Error(`statebook ${args[0]} ended with ${code ?? child.signalCode}.`);
  return {
    seconds: (performance.now() - began) / 1000,
    result: child.killed ? undefined : JSON.parse(output),
  };
}

/** Without `waiting`, which depends on when it is asked. */
async function answersOf(store) {
  const { waiting, ...answers } = (await statebook(['report'], store)).result;
  return answers;
}

const folder = mkdtempSync(join(tmpdir(), 'statebook-bench-'));
const sizeOf = (path) => statSync(path, { throwIfNoEntry: false })?.size ?? 0;
try {
  console.log(
    `${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.version}, heap capped at ${HEAP_MB} MB`,
  );
  const runs = [];
  for (const rows of [largest / 10, largest]) {
    const [file, store] = ['csv', 'db'].map((extension) => join(folder, `${rows}.${extension}`));
    await pipeline(shuffledRows(rows), createWriteStream(file));
    const args = ['import', file, '--discover'];
    const { seconds, result } = await statebook(args, store);
    console.log(
      `${rows} rows in ${seconds.toFixed(1)} s, ${Math.round(rows / seconds)} a second: ${JSON.stringify(result)}`,
    );
    runs.push({ args, store, seconds });
  }
  const [small, large] = runs;
  const ratio = large.seconds / small.seconds;
  console.log(`Ten times the rows took ${ratio.toFixed(1)} times as long; the limit is ${MOST_RATIO}.`);
  if (ratio > MOST_RATIO) process.exitCode = 1;

  if (!values['no-kill']) {
    const [expected, half] = [await answersOf(large.store), sizeOf(large.store) / 2];
    rmSync(large.store);
    const store = join(folder, 'killed.db');
    if ((await statebook(large.args, store, () => sizeOf(store) > half)).result)
      throw new Error('The import ended before it could be killed. Give more --rows.');
    const { result } = await statebook(large.args, store);
    const isSame = isDeepStrictEqual(await answersOf(store), expected);
    console.log(
      `Killed halfway, a second run added ${result.events} events. The answers ${isSame ? 'are the same' : 'DIFFER'}.`,
    );
    if (!isSame) process.exitCode = 1;
  }
} finally {
  rmSync(folder, { recursive: true });
}
