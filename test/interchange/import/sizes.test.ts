import { LIMITS } from '../../../src/core/values/limits';
import { changesIn, csvOf } from '../../support/histories';
import { workbookOf } from '../../support/workbook';

const HUGE = 'x'.repeat(LIMITS.importRowLength + 200_000);
const HEADER = ['id', 'state', 'at', 'note'];
const ROW = ['a', 'new', '2024-03-01'];

it('passes over any number of blank lines, and still counts them', async () => {
  const blank = '\n'.repeat(100_000);
  expect(await changesIn(csvOf('a new 1') + blank)).toHaveLength(1);
  await expect(changesIn(`${csvOf('a new 1')}${blank}a,old,never\n`)).rejects.toThrow(/^line 100003: /);
});

it('reads a JSON string that is nearly as long as a row may be, and all escapes', async () => {
  const note = '"\\'.repeat(LIMITS.importRowLength / 4 - 100);
  expect(await changesIn(JSON.stringify([{ note, id: 'a', state: 'new', at: '2024-03-01' }]))).toHaveLength(
    1,
  );
});

it.each([
  [
    'a cell in quotes',
    () => `${HEADER}\n${ROW},"${HUGE}"\n`,
    /^line 2: the row is past the row length limit/,
  ],
  ['a row of separators', () => `${HEADER}\n${','.repeat(20_000)}\n`, /^line 2: .* 16384 columns/],
  ['a shared string', () => workbookOf({ Sheet: [HEADER, [...ROW, HUGE]] }), /row length limit/],
  [
    'a row that repeats one shared string',
    () => workbookOf({ Sheet: [HEADER, [HUGE.slice(4e6), { xml: 't="s"><v>4</v>' }]] }),
    /^line 2: .*row length limit/,
  ],
  [
    'an XML attribute',
    () => `<log><trace><string key="a" value="${HUGE}"/></trace></log>`,
    /row length limit/,
  ],
  ['a JSON record', () => `{"id":"a","note":"${HUGE}"}`, /row length limit/],
])('refuses %s that is too large, and names the limit', async (_what, content, message) => {
  await expect(changesIn(content())).rejects.toMatchObject({
    code: 'too_large',
    message: expect.stringMatching(message),
  });
});

it('refuses XML that is nested without end', async () => {
  await expect(changesIn(`<log>${'<a>'.repeat(1000)}`)).rejects.toThrow(/nested more than 100 deep/);
});
