// The expressions that generated definitions use, each beside its meaning in plain JavaScript.

/** A decimal as a whole number of thousandths. */
function thousandths(text) {
  const [whole, fraction = ''] = text.split('.');
  return BigInt(whole + fraction.padEnd(3, '0'));
}

/** Each gives undefined where its expression fails. */
const GUARDS = {
  'data.n > 2': ({ n }) => (n === undefined ? n : n > 2),
  'data.?n.orValue(0) < 4': ({ n = 0 }) => n < 4,
  'has(data.email)': ({ email }) => email !== undefined,
  'data.price > decimal("88888888888888.01")': ({ price }) =>
    price === undefined ? price : thousandths(price) > 88888888888888010n,
  '!data.note.matches(r"\\p{L}")': ({ note }) => (note === undefined ? note : !/\p{L}/u.test(note)),
  'data.note.matches("(?i)^abc")': ({ note }) => (note === undefined ? note : /^abc/i.test(note)),
  'int(now) > 0 && string(now).endsWith("Z")': () => true,
};

const SETS = { 'data.?n.orValue(0) % 7 + 1': ({ n = 0 }) => (n % 7) + 1 };

const COUNTS = { 'has(data.email) ? 3 : 2': ({ email }) => (email === undefined ? 2 : 3) };

const DURATIONS = { PT1S: 1000, PT1H: 3_600_000, PT30H: 108_000_000, P1D: 86_400_000, P30D: 30 * 86_400_000 };

/** The state that a guard such as `from != "paid"` names. */
const stateIn = (test) => (test?.startsWith('from != ') ? JSON.parse(test.slice(8)) : undefined);

module.exports = { COUNTS, DURATIONS, GUARDS, SETS, stateIn, thousandths };
