import { compileExpression } from '../../src/core/expression/expression';
import { StatebookError } from '../../src/core/values/errors';
import { iso, parseDuration, parseInstant } from '../../src/core/values/time';
import { Untranslatable } from '../../src/interchange/convert/symfony/expression-language';
import { translateGuard } from '../../src/interchange/convert/symfony/translate-guard';
import { TimeColumn } from '../../src/interchange/import/time/time-column';
import { load } from '../support/histories';
import { openEngine } from '../support/service';
import { STYLE, workbookParts, zipOf } from '../support/workbook';
import { fuzz, mutated, refusedBy } from './mutations';

const INSTANTS = ['2024-02-29T23:59:59.999Z', '0001-01-01T00:00:00+14:00', '9999-12-31T23:30:00-00:29'];

const isLeap = (year) => year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
const monthsOf = (year) => [31, isLeap(year) ? 29 : 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const daysBefore = (year) => 365 * year + Math.ceil(year / 4) - Math.ceil(year / 100) + Math.ceil(year / 400);
const startOf = (year) => (daysBefore(year) - daysBefore(1970)) * 86_400_000;

/** The instant that a text means, by counting days on the calendar and with no help from `Date`. */
function counted(text) {
  const parts =
    /^(\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?(?:Z|([+-])(\d\d):?(\d\d))$/i.exec(text);
  if (!parts) return undefined;
  const [, year, month, day, hour, minute, second, , , zoneHours, zoneMinutes] = parts.map((part) =>
    Number(part ?? 0),
  );
  const isOnCalendar = day >= 1 && day <= monthsOf(year)[month - 1];
  if (!isOnCalendar || Math.max(hour, zoneHours) > 23 || Math.max(minute, second, zoneMinutes) > 59)
    return undefined;
  const days = monthsOf(year)
    .slice(0, month - 1)
    .reduce((sum, length) => sum + length, day - 1);
  const offset = (parts[8] === '-' ? -1 : 1) * (zoneHours * 60 + zoneMinutes);
  const fraction = Number((parts[7] ?? '').padEnd(3, '0').slice(0, 3));
  const ms = startOf(year) + (((days * 24 + hour) * 60 + minute - offset) * 60 + second) * 1000 + fraction;
  return ms >= startOf(0) && ms < startOf(10_000) ? ms : undefined;
}

/** A duration as the sum of its parts. */
function summed(text) {
  const seconds = { W: 604_800, D: 86_400, H: 3600, M: 60, S: 1 };
  const parts = [...text.matchAll(/([\d.]+)([A-Z])/g)];
  return Math.round(parts.reduce((ms, [, count, unit]) => ms + count * (seconds[unit] * 1000), 0));
}

describe('times', () => {
  it('of a command are read as the calendar has them, and can be written and read again', () =>
    fuzz(
      5000,
      (random) => mutated(random, random.pick(INSTANTS), ['02', '12', '23', '30', '0000', '9999']),
      (text) => {
        const ms = parseInstant(text);
        if (ms !== counted(text)) return ms === undefined ? 'wrongly refused' : 'misread';
        if (ms === undefined) return 'refused';
        return counted(iso(ms)) === ms && parseInstant(iso(ms)) === ms ? 'taken' : 'misread';
      },
    ));

  it('of a timer are the sum of their parts, in whole milliseconds that can be added to a date', () =>
    fuzz(
      5000,
      (random) => mutated(random, random.pick(['P1W', 'P1DT2H3M4.5S', 'PT0.001S']), ['P9', 'PT5S', 'D', 'M']),
      (text) => {
        const ms = parseDuration(text);
        if (ms === undefined) return 'refused';
        return Number.isSafeInteger(ms) && ms > 0 && ms === summed(text) && counted(iso(startOf(2100) + ms))
          ? 'taken'
          : 'misread';
      },
    ));

  it('of a file are refused or can be stored, in any zone and format', () => {
    const samples = [
      ...INSTANTS.map((text) => [text]),
      ['2024-03-31 02:30:00.0000000 +05:30'],
      ['3/14/2024, 3:30:00 p.m.'],
      ['Thu Mar 14 2024 16:30:00 GMT+0100 (Central European Standard Time)'],
      ['2024-10-27T02:30[Europe/Rome]'],
      ['14. März 24 15.30'],
      ['1710430200000'],
      ['45365.6458', 'excel'],
      ['14/03/2024 15:30', 'DD/MM/YYYY HH:mm'],
      ['2024-03-14 15:30', '%Y-%m-%d %H:%M'],
    ];
    return fuzz(
      1500,
      (random) => {
        const [text, format] = random.pick(samples);
        return {
          text: mutated(random, text, ['Feb', 'PM', 'EST', '12', '1900', '0001']),
          dateFormat:
            format && random.chance(0.3) ? mutated(random, format, ['YY', 'MMM', 'ZZ', '%b']) : format,
          timezone: random.pick([
            undefined,
            'Europe/Rome',
            'Pacific/Apia',
            '+05:30',
            mutated(random, 'Asia/Tokyo'),
          ]),
        };
      },
      ({ text, ...settings }) =>
        TimeColumn.open(settings, Date.parse('2026-01-01'))
          .then((column) => {
            column.observe(text, 1);
            const ms = column.instantOf(text, 1);
            return counted(iso(ms)) === ms ? 'taken' : 'misread';
          })
          .catch(refusedBy(StatebookError)),
    );
  });
});

it('a Symfony guard becomes expressions that compile, or is refused', () => {
  const guards = [
    "is_granted('ROLE_ADMIN') or is_granted('ROLE_EDITOR') and not is_anonymous()",
    'subject.getTotal() >= 10.5 && subject.status in [\'a\', "b"] ? true : !subject.isPaid()',
    "subject.title matches '/^a.*$/i' and subject.tags[0] starts with 'x' and subject?.n ** 2 % 3 !== null",
    "(subject.a ~ 'b') == 'ab' or subject.n not in 1..5 or (subject.x ?? -1) < {a: 1}['a']",
    'subject.paid and subject.total > 0',
  ];
  const words = [
    'and',
    'or',
    'not',
    'in',
    'matches',
    'subject',
    'subject.a',
    'true',
    "'\\''",
    '((',
    'not '.repeat(500),
  ];
  return fuzz(
    3000,
    (random) => mutated(random, random.pick(guards), words),
    (source) =>
      Promise.resolve()
        .then(() => translateGuard(source, { kind: 'machine', property: 'status' }))
        .then(
          ({ guards: translated = [] }) =>
            translated.flatMap((guard) => compileExpression(guard.if, 'bool').flaw ?? [])[0] ?? 'taken',
        )
        .catch(refusedBy(Untranslatable)),
  );
});

describe('a workbook', () => {
  const parts = workbookParts({
    log: [
      ['id', 'state', 'at'],
      [{ number: 7, style: STYLE.threeDigits }, 'open', { number: 45365.5, style: STYLE.date }],
      [
        '007',
        { xml: 't="inlineStr"><is><r><t>clo_x0073_ed</t></r></is>' },
        { xml: 't="d"><v>2024-03-15T10:00:00</v>' },
      ],
    ],
  });
  const tryAll = async (rounds, make, bytesOf) => {
    const engine = await openEngine({ store: 'sqlite::memory:' });
    await fuzz(rounds, make, (input) =>
      load(engine, bytesOf(input), { dryRun: true }).then(() => 'taken', refusedBy(StatebookError)),
    );
  };

  it('with damaged XML is read or refused', () => {
    const words = [
      'XFD1048576',
      'ZZZZZZZZ1',
      'A0',
      '1048577',
      'row',
      'c',
      'v',
      's',
      'b',
      'e',
      '&#0;',
      '&#x110000;',
      '..',
    ];
    const names = Object.keys(parts).flatMap((name) =>
      name.includes('sheet1') ? [name, name, name, name] : name,
    );
    const make = (random) => {
      const name = random.pick(names);
      return { [name]: mutated(random, parts[name], words) };
    };
    return tryAll(200, make, (damaged) => zipOf({ ...parts, ...damaged }));
  });

  it('that claims too many parts is refused, and is not read after it has been closed', async () => {
    const engine = await openEngine({ store: 'sqlite::memory:' });
    const bytes = zipOf(parts);
    bytes.writeUInt16LE(60_000, bytes.length - 12);
    await expect(load(engine, bytes)).rejects.toMatchObject({ code: 'too_large' });
    expect(await load(engine, zipOf(parts))).toMatchObject({ events: 2 });
  });

  it('in a damaged zip is read or refused', () => {
    const whole = zipOf(parts);
    const headers = [...whole.toString('latin1').matchAll(/PK/g)].map(({ index }) => index);
    const make = (random) => ({
      edits: random.times(1, 3, () => [
        random.pick(headers) + random.int(0, 46),
        random.pick([0, 1, 8, 127, 255]),
      ]),
      length: random.chance(0.1) ? random.int(0, whole.length) : whole.length,
    });
    return tryAll(150, make, ({ edits, length }) =>
      Object.assign(Buffer.from(whole), Object.fromEntries(edits)).subarray(0, length),
    );
  });
});
