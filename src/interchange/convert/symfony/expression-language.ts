/** The part of Symfony's ExpressionLanguage that guards are written in. */
export type Term =
  | { kind: 'literal'; value: string | number | boolean | null }
  | { kind: 'list'; items: Term[] }
  | { kind: 'name'; name: string; args?: Term[] }
  | { kind: 'member'; of: Term; name: string; args?: Term[] }
  | { kind: 'not'; operand: Term }
  | { kind: 'binary'; operator: string; left: Term; right: Term };

/** A guard says something that an expression here cannot. */
export class Untranslatable extends Error {}

const TOKEN =
  /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|\d[\d_]*(?:\.\d+)?|(?:not\s+in|starts\s+with|ends\s+with)\b|[\p{L}_][\p{L}\d_]*|[=!]==?|[<>]=|&&|\|\||\*\*|\.\.|\?[.?]|\S/gsu;

const COMPARISONS = '== === != !== < <= > >= in contains'
  .split(' ')
  .concat('not in', 'starts with', 'ends with');
const SYNONYMS = new Map([
  ['&&', 'and'],
  ['||', 'or'],
  ['!', 'not'],
]);

/** Symfony's own numbers. `not` binds tighter than a comparison, and looser than a product. */
const NOT_PRECEDENCE = 50;
const PRECEDENCE = new Map([
  ['or', 10],
  ['and', 15],
  ...COMPARISONS.map((operator) => [operator, 20] as const),
  ['+', 30],
  ['-', 30],
  ['*', 60],
  ['/', 60],
]);

const LITERALS = new Map([
  ['true', true],
  ['false', false],
  ['null', null],
]);

export function parseExpression(source: string): Term {
  const tokens = (source.match(TOKEN) ?? []).map((token) =>
    /^["']/.test(token) ? token : (SYNONYMS.get(token) ?? token.replace(/\s+/, ' ')),
  );
  const accept = (token: string) => tokens[0] === token && tokens.shift() !== undefined;
  const unexpected = (token: string | undefined) =>
    new Untranslatable(token === undefined ? 'it ends too early' : `${token} is not understood there`);

  function expression(least = 0): Term {
    let left = accept('not')
      ? ({ kind: 'not', operand: expression(NOT_PRECEDENCE) } as const)
      : members(primary());
    for (;;) {
      const [operator = ''] = tokens;
      const precedence = PRECEDENCE.get(operator) ?? -1;
      if (precedence < least) return left;
      tokens.shift();
      left = { kind: 'binary', operator, left, right: expression(precedence + 1) };
    }
  }

  function primary(): Term {
    const token = tokens.shift();
    if (token === undefined) throw unexpected(token);
    if (token === '[') return { kind: 'list', items: listUntil(']') };
    if (token === '(') {
      const inner = expression();
      if (!accept(')')) throw unexpected(tokens[0]);
      return inner;
    }
    if (token === '-' && /^\d/.test(tokens[0] ?? '')) return numberOf(`-${tokens.shift()}`);
    if (/^\d/.test(token)) return numberOf(token);
    if (/^["']./s.test(token)) return { kind: 'literal', value: unquoted(token) };
    const value = LITERALS.get(token.toLowerCase());
    return value === undefined ? { kind: 'name', ...call(token) } : { kind: 'literal', value };
  }

  function members(of: Term): Term {
    return accept('.') ? members({ kind: 'member', of, ...call(tokens.shift()) }) : of;
  }

  function call(name: string | undefined): { name: string; args?: Term[] } {
    if (name === undefined || !/^[\p{L}_]/u.test(name)) throw unexpected(name);
    return accept('(') ? { name, args: listUntil(')') } : { name };
  }

  function listUntil(end: string): Term[] {
    const items: Term[] = [];
    while (!accept(end)) {
      items.push(expression());
      if (!accept(',') && tokens[0] !== end) throw unexpected(tokens[0]);
    }
    return items;
  }

  const term = expression();
  if (tokens.length > 0) throw unexpected(tokens[0]);
  return term;
}

function numberOf(token: string): Term {
  return { kind: 'literal', value: Number(token.replaceAll('_', '')) };
}

function unquoted(token: string): string {
  return token.slice(1, -1).replace(/\\(.)/gs, (escape, character: string) => {
    if (`\\'"`.includes(character)) return character;
    throw new Untranslatable(`the escape ${escape} is not understood`);
  });
}
