import { createInterface } from 'node:readline/promises';
import type { Problem } from '../../core/api/problem';
import { InvalidRequestError } from '../../core/values/errors';
import { flagsOf, shellWord } from '../../interchange/import/flags';
import type { ImportSettings } from '../../interchange/import/options';
import { warn } from '../output/outcome';

type Question = Pick<Problem, 'errors' | 'sample' | 'suggestion'>;

/** Runs an import. If that asks, shows the first rows and the likeliest command, and at a terminal offers to run it. */
export async function asking<Flags extends ImportSettings, Result>(
  flags: Flags,
  isInputFree: boolean,
  run: (flags: Flags) => Promise<Result>,
  words = process.argv.slice(2).map(shellWord),
): Promise<Result> {
  try {
    return await run(flags);
  } catch (error) {
    if (!(error instanceof InvalidRequestError)) throw error;
    const { sample, suggestion }: Question = error.facts;
    if (sample) for (const line of ['The file begins:', ...aligned(sample)]) warn(line);
    if (!suggestion) throw error;

    const { id = flags.id, actor = flags.actor, at = flags.at, skipEmpty = flags.skipEmpty } = suggestion;
    const state = suggestion.state ?? (suggestion.at ? undefined : flags.state);
    const where = [...new Set([...(flags.where ?? []), ...(suggestion.where ?? [])])];
    const answer = { id, state, at: [at ?? []].flat(), actor, where, skipEmpty };
    const others = withoutColumns(words);
    warn('This command is the likeliest. Check its columns against those rows:');
    // A store's URL may hold a password.
    warn(`  statebook ${others.join(' ').replace(/(:\/\/[^:/@\s]*:)\S*@/g, '$1***@')} ${flagsOf(answer)}`);
    if (!isInputFree || !process.stdin.isTTY || !process.stderr.isTTY || !(await confirms())) throw error;
    return asking({ ...flags, ...answer }, isInputFree, run, others);
  }
}

function withoutColumns(words: string[]): string[] {
  const takesValue = (word = '') => /^--(id|state|at|actor|where)$/.test(word);
  return words.filter(
    (word, index) =>
      !/^'?--(id|state|at|actor|where|skip-empty)(=|$)/.test(word) && !takesValue(words[index - 1]),
  );
}

function aligned(rows: string[][]): string[] {
  const plain = rows.map((cells) => cells.map((cell) => cell.replace(/\p{Cc}+/gu, ' ')));
  const widthOf = (column: number) => Math.max(...plain.map((cells) => cells[column]?.length ?? 0));
  return plain.map((cells) =>
    `  ${cells.map((cell, column) => cell.padEnd(widthOf(column))).join('  ')}`.trimEnd(),
  );
}

async function confirms(): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const answer = await Promise.race([terminal.question('Run it? [y/N] ').catch(() => ''), closed]);
  terminal.close();
  return /^y(es)?$/i.test(answer.trim());
}
