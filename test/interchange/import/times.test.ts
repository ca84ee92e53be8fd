import { TimeColumn } from '../../../src/interchange/import/time/time-column';

async function read(texts: string[], settings = {}) {
  const column = await TimeColumn.open(settings, Date.parse('2026-01-01'));
  texts.forEach((text, i) => column.observe(text, i + 1));
  return texts.map((text, i) =>
    new Date(column.instantOf(text, i + 1)).toISOString().replace(':00.000Z', ''),
  );
}

describe('a column of times', () => {
  it.each([
    '2024-03-14T15:30:00Z',
    '2024-03-14t15:30z',
    '2024-03-14T16:30:00.000+01:00',
    '2024-03-14T16:30:00+01:00[Europe/Rome]',
    '20240314T163000+0100',
    '20240314153000',
    '2024-03-14 15:30:00',
    '2024-03-14 10:30:00-05',
    '2024-03-14 21:00:00.0000000 +05:30',
    '2024-03-14 15:30:00 UTC',
    '2024-03-14 11:30:00 EDT',
    '2024/03/14 15:30',
    '14/03/2024 15:30',
    '14.03.2024 15.30.00',
    '3/14/24 3:30 PM',
    '3/14/2024, 3:30:00\u202fp.m.',
    '14/Mar/24 3:30 PM',
    '14/Mar/2024:15:30:00 +0000',
    'March 14th, 2024 at 3:30pm',
    '14. März 2024 15:30',
    'Thu, 14 Mar 2024 15:30:00 GMT',
    'Thu Mar 14 15:30:00 +0000 2024',
    'Thu Mar 14 2024 16:30:00 GMT+0100 (Central European Standard Time)',
    '2024年3月14日 15:30',
    '1710430200',
    '1710430200000',
    '1710430200000000',
    '45365.64583',
    '45365,6458333333',
  ])('reads %s', async (text) => {
    expect(await read([text])).toEqual(['2024-03-14T15:30']);
  });

  it('reads the commonest form as it does the same time with slashes', async () => {
    const days = [
      '2023-02-28',
      '2023-02-29',
      '2024-02-29',
      '2024-04-31',
      '2024-00-10',
      '2024-13-01',
      '1000-01-01',
    ];
    const clocks = ['00:00:00', '23:59:59.999', '24:00:00', '24:00:01', '10:60:00', '10:00:60', '10:00:00.5'];
    const outcome = (text) => read([text], { timezone: 'Asia/Tokyo' }).catch(() => 'refused');
    for (const day of days)
      for (const clock of clocks.flatMap((each) => [`T${each}Z`, ` ${each}`]))
        expect([day, clock, await outcome(day + clock)]).toEqual([
          day,
          clock,
          await outcome(day.replaceAll('-', '/') + clock),
        ]);
  });

  it('rounds a serial to the second only as far as its decimals leave open', async () => {
    expect(await read(['45352.4206825', '45352.42068'])).toEqual([
      '2024-03-01T10:05:46.968Z',
      '2024-03-01T10:05:47.000Z',
    ]);
  });

  it('knows that 12 AM is midnight', async () => {
    expect(await read(['Mar 1 2024 12:05 AM', 'Mar 1 2024 12:05 PM'])).toEqual([
      '2024-03-01T00:05',
      '2024-03-01T12:05',
    ]);
  });

  it.each([
    '2023-02-29',
    '2024-03-14 25:00',
    '2024-03-14 13:00 PM',
    '2024-03-14 10:00 CST',
    '0000-00-00 00:00:00',
    '15:30',
    '2024',
    '7',
    '202403141530',
    'March 2024',
  ])('refuses %s', async (text) => {
    await expect(read([text])).rejects.toThrow(/^line 1: cannot read/);
  });

  it('lets a later row say whether the day or the month comes first', async () => {
    expect((await read(['01/02/2024', '13/02/2024']))[0]).toBe('2024-02-01T00:00');
    expect((await read(['01/02/2024', '02/13/2024']))[0]).toBe('2024-01-02T00:00');
    expect(await read(['02/02/2024'])).toEqual(['2024-02-02T00:00']);
  });

  it.each([
    [['02/02/2024', '01/02/2024'], /^line 2: .*day first or month first.*--date-format dmy or mdy/],
    [['24-03-14'], /day first or year first/],
    [['13/02/2024', '02/13/2024'], /^line 2: .*another order than "13\/02\/2024" on line 1/],
    [['1710430200', '45365'], /^line 2: .*serial.*Unix seconds/],
  ])('does not guess at %j', async (texts, message) => {
    await expect(read(texts)).rejects.toThrow(message);
  });

  it.each([
    ['dmy', '01/02/2024 09:30'],
    ['month-first', '02/01/2024 09:30'],
    ['ymd', '24/02/01 09:30'],
    ['dd/MM/yyyy HH:mm', '1/2/2024 9:30'],
    ['MM/DD/YYYY', '02/01/2024 09:30'],
    ['%d.%m.%Y %H:%M', '01.02.2024 09:30'],
    ['yyyy-dd-MM HH:mm', '2024-01-02 09:30'],
    ['yyyyMMddHHmm', '202402010930'],
  ])('follows the date format %s', async (dateFormat, text) => {
    expect(await read([text], { dateFormat })).toEqual(['2024-02-01T09:30']);
  });

  it('applies a time zone only to times that have no offset', async () => {
    const texts = [
      '2024-01-15 12:00',
      '2024-07-15 12:00',
      '2024-03-31 03:00',
      '2024-07-15T12:00Z',
      '1721044800',
    ];
    expect(await read(texts, { timezone: 'Europe/Rome' })).toEqual([
      '2024-01-15T11:00',
      '2024-07-15T10:00',
      '2024-03-31T01:00',
      '2024-07-15T12:00',
      '2024-07-15T12:00',
    ]);
    await expect(read(texts, { timezone: 'Europe/Roma' })).rejects.toThrow(/not an IANA time zone/);
  });

  it.each([
    ['2024-10-27', /showed it twice/],
    ['2024-03-31', /does not exist/],
  ])('asks which is meant by 02:30 on %s in Rome', async (day, message) => {
    const reading = (dst?) => read([`${day} 02:30`], { timezone: 'Europe/Rome', dst });
    await expect(reading()).rejects.toThrow(message);
    expect([await reading('earlier'), await reading('later')]).toEqual([[`${day}T00:30`], [`${day}T01:30`]]);
  });
});
