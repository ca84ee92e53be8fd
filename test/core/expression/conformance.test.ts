import { tests } from '@bufbuild/cel-spec/testdata/conformance.js';
import { compileExpression } from '../../../src/core/expression/expression';

/** Where Statebook knowingly differs. docs/reference/transitions.md lists these. */
const DIFFERENT = [
  // An int and a double are compared exactly, also beside 2^63.
  /9223372036854775807\)? [<>]=? 9223372036854775808\.0|9223372036854775808\.0\) [<>]=? 9223372036854775807/,
  // Any two timestamps can be subtracted, even if they are more than 292 years apart.
  /^timestamp\('[^']+'\) - timestamp\('(0001|9999)/,
  // After `?`, a member of what is not a map is absent.
  /\?.*\.(invalid|absent)\.hasValue/,
  // The type of null is named "null".
  /^(type\(null\)|null_type)$/,
];

function ours(value) {
  if (Array.isArray(value)) return value.map(ours);
  if (value instanceof Map) return new Map([...value].map(([key, member]) => [String(key), ours(member)]));
  if (value instanceof Uint8Array) return { bytes: Buffer.from(value).toString('base64') };
  const kind = value?.constructor.name;
  return kind === 'UnsignedInt' ? { uint: String(value) } : kind === 'Type' ? { type: value.name } : value;
}

function specified(value) {
  const [[kind, given]] = Object.entries(value);
  const keyOf = ({ key }) => String(Object.values(key)[0]);
  return {
    nullValue: () => null,
    boolValue: () => given,
    stringValue: () => given,
    int64Value: () => BigInt(given),
    uint64Value: () => ({ uint: given }),
    doubleValue: () => Number(given),
    bytesValue: () => ({ bytes: given }),
    typeValue: () => ({ type: given }),
    listValue: () => (given.values ?? []).map(specified),
    mapValue: () => new Map((given.entries ?? []).map((entry) => [keyOf(entry), specified(entry.value)])),
  }[kind]();
}

function publishable(source) {
  try {
    const expression = compileExpression(source);
    return expression.flaw === undefined ? expression : undefined;
  } catch {
    return undefined;
  }
}

it("gives the result that CEL's conformance suite asks for, or refuses the expression at publish", () => {
  const cases = tests.suites
    .flatMap((file) => file.suites ?? [])
    .flatMap((section) => section.tests ?? [])
    .map(({ original }) => original)
    .filter(
      ({ expr, bindings, container, checkOnly }) =>
        !bindings && !container && !checkOnly && !DIFFERENT.some((form) => form.test(expr)),
    );
  let accepted = 0;
  for (const { expr, value, typedResult, evalError } of cases) {
    const expression = publishable(expr);
    if (!expression) continue;
    accepted++;
    let result;
    try {
      result = ours(expression({}));
    } catch {
      result = Error;
    }
    const wanted = evalError ? Error : specified(value ?? typedResult?.result ?? { boolValue: true });
    expect({ expr, result }).toEqual({ expr, result: wanted });
  }
  expect(accepted).toBeGreaterThan(950);
});
