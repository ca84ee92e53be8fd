import * as orm from '../../src/orm';

const refusal = (text) =>
  expect.objectContaining({ code: 'invalid_request', message: expect.stringContaining(text) });

it.each(Object.keys(orm))('%s names the transaction that it was not given', (adapter) => {
  for (const given of [undefined, null, 'postgres://'])
    expect(() => orm[adapter](given)).toThrow(refusal(`${adapter}(`));
});

it.each(['fromPrisma', 'fromKysely', 'fromKnex', 'fromMikroOrm'])(
  "%s refuses another library's",
  (adapter) => {
    expect(() => orm[adapter]({ query() {} })).toThrow(refusal('what it was given has no'));
  },
);

it.each([undefined, {}])('fromDrizzle names its second argument when that is %j', (sql) => {
  expect(() => orm.fromDrizzle({ execute() {} }, sql)).toThrow(refusal('"sql" that drizzle-orm exports'));
});
