import type { ExpressionGuard } from '../../../core/definition/definition';
import { causeOf, compileExpression } from '../../../core/expression/expression';
import { LIMITS } from '../../../core/values/limits';
import { parseExpression, type Term, Untranslatable } from './expression-language';
import type { Workflow } from './read-workflow';

type Subject = Pick<Workflow, 'kind' | 'property'>;
type Binary = Extract<Term, { kind: 'binary' }>;

const SIGNED_IN = 'actor.id != null';
const ANONYMOUS = 'actor.id == null';

/** An actor is named or not. How it signed in is the credential's concern. */
const AUTHENTICATION = new Map([
  ['is_authenticated', SIGNED_IN],
  ['is_fully_authenticated', SIGNED_IN],
  ['is_anonymous', ANONYMOUS],
  ['IS_AUTHENTICATED', SIGNED_IN],
  ['IS_AUTHENTICATED_FULLY', SIGNED_IN],
  ['IS_AUTHENTICATED_REMEMBERED', SIGNED_IN],
  ['IS_AUTHENTICATED_ANONYMOUSLY', 'true'],
  ['PUBLIC_ACCESS', 'true'],
]);

const TEXT_TESTS = new Map([
  ['contains', 'contains'],
  ['starts with', 'startsWith'],
  ['ends with', 'endsWith'],
]);

/** What PHP takes for false, and what its `==` takes for null. */
const FALSY = '[null, false, 0, "", "0", []]';
const NULLISH = '[null, false, 0, "", []]';

/**
 * A Symfony guard as `roles` and expressions, one for each part of an `and`, so that each gives its own blocker.
 * Throws `Untranslatable` rather than guess at what PHP code would answer.
 */
export function translateGuard(
  source: string,
  subject: Subject,
): { roles?: string[]; guards?: ExpressionGuard[] } {
  if (source.length > LIMITS.expressionLength) throw new Untranslatable('it is too long');
  const parts = operandsOf('and', parseExpression(source));
  const roleCheck = parts.find((part) => rolesIn(part));
  const translator = new Translator(subject);
  const guards = parts
    .filter((part) => part !== roleCheck)
    .map((part) => ({ if: translator.condition(part) }));
  try {
    for (const guard of guards) compileExpression(guard.if, 'bool');
  } catch (error) {
    throw new Untranslatable(causeOf(error));
  }
  return { roles: roleCheck && rolesIn(roleCheck), guards: guards.length > 0 ? guards : undefined };
}

function operandsOf(operator: string, term: Term): Term[] {
  const splits = term.kind === 'binary' && term.operator === operator;
  return splits ? [term.left, term.right].flatMap((side) => operandsOf(operator, side)) : [term];
}

/** What `is_granted` asks for, if the term is such a call. */
function attributeOf(term: Term): string | undefined {
  const isGrant = term.kind === 'name' && ['is_granted', 'has_role'].includes(term.name);
  const first = isGrant ? term.args?.[0] : undefined;
  return first?.kind === 'literal' && typeof first.value === 'string' ? first.value : undefined;
}

/** The roles, if the term asks for nothing but one of them. Other attributes are decided by voters in PHP. */
function rolesIn(term: Term): string[] | undefined {
  const attributes = operandsOf('or', term).map((each) => attributeOf(each) ?? '');
  return attributes.every((attribute) => attribute.startsWith('ROLE_')) ? attributes : undefined;
}

class Translator {
  constructor(private readonly subject: Subject) {}

  /** CEL that is true where PHP would find the term truthy. */
  condition(term: Term): string {
    switch (term.kind) {
      case 'not':
        return term.operand.kind === 'member'
          ? `${this.nullable(term.operand)} in ${FALSY}`
          : `!(${this.condition(term.operand)})`;
      case 'name':
        return this.security(term);
      case 'binary':
        return this.test(term);
      default:
        return isBoolean(term) ? this.value(term) : this.truthy(term);
    }
  }

  private truthy(term: Term): string {
    return `!(${this.nullable(term)} in ${FALSY})`;
  }

  private security(term: Extract<Term, { kind: 'name' }>): string {
    const attribute = attributeOf(term);
    if (attribute?.startsWith('ROLE_')) return `${JSON.stringify(attribute)} in actor.roles`;
    const known = AUTHENTICATION.get(attribute ?? term.name);
    if (known) return known;
    throw new Untranslatable(
      attribute === undefined
        ? `${term.name} is PHP code`
        : `"${attribute}" is decided by a voter, not by a role`,
    );
  }

  private test(term: Binary): string {
    const { operator, left, right } = term;
    const method = TEXT_TESTS.get(operator);
    if (method) return `${this.value(left)}.${method}(${this.value(right)})`;
    if (/^[<>]/.test(operator)) return `${this.value(left)} ${operator} ${this.value(right)}`;
    if (/^[=!]=/.test(operator)) return this.equality(term);
    if (operator === 'in') return `${this.nullable(left)} in ${this.value(right)}`;
    if (operator === 'not in') return `!(${this.nullable(left)} in ${this.value(right)})`;
    if (operator !== 'and' && operator !== 'or') return this.truthy(term);
    const sides = operandsOf(operator, term).map((side) => {
      const isLogical = side.kind === 'binary' && ['and', 'or'].includes(side.operator);
      return isLogical ? `(${this.condition(side)})` : this.condition(side);
    });
    return sides.join(operator === 'and' ? ' && ' : ' || ');
  }

  /** Against null, true or false, PHP's `==` asks only whether the other side is empty. */
  private equality({ operator, left, right }: Binary): string {
    const [other, fixed] = left.kind === 'literal' ? [right, left] : [left, right];
    const isLoose =
      operator.length === 2 && fixed.kind === 'literal' && (fixed.value === null || isBoolean(fixed));
    if (!isLoose) return `${this.nullable(left)} ${operator.slice(0, 2)} ${this.nullable(right)}`;
    const isEmpty = `${this.nullable(other)} in ${fixed.value === null ? NULLISH : FALSY}`;
    return (operator === '==') === (fixed.value === true) ? `!(${isEmpty})` : isEmpty;
  }

  /** A property that is null in PHP is an attribute that is absent here. */
  private nullable(term: Term): string {
    const value = this.value(term);
    return term.kind === 'member' && value.startsWith('data.')
      ? value.replace(/\.(\w+)$/, '.?$1.orValue(null)')
      : value;
  }

  private value(term: Term): string {
    switch (term.kind) {
      case 'literal':
        return JSON.stringify(term.value);
      case 'list':
        return `[${term.items.map((item) => this.value(item)).join(', ')}]`;
      case 'member':
        return this.property(term);
      case 'name':
        return !term.args && ['roles', 'role_names'].includes(term.name)
          ? 'actor.roles'
          : `(${this.security(term)})`;
      case 'not':
        return `(${this.condition(term)})`;
      case 'binary': {
        const { operator, left, right } = term;
        // PHP never drops the remainder of a division.
        if (operator === '/') return `(double(${this.value(left)}) / double(${this.value(right)}))`;
        const isArithmetic = ['+', '-', '*'].includes(operator);
        return `(${isArithmetic ? `${this.value(left)} ${operator} ${this.value(right)}` : this.test(term)})`;
      }
    }
  }

  /** A getter is taken for its property. Any other method may compute anything. */
  private property({ of, name, args }: Extract<Term, { kind: 'member' }>): string {
    const getter = /^get(\p{Lu})(.*)/u.exec(name);
    if (args && (args.length > 0 || !getter)) throw new Untranslatable(`${name}() is PHP code`);
    const property = args && getter ? `${getter[1]?.toLowerCase()}${getter[2]}` : name;
    if (of.kind === 'member') return `${this.property(of)}.${property}`;
    if (of.kind !== 'name' || of.name !== 'subject') {
      throw new Untranslatable(`${of.kind === 'name' ? of.name : 'that value'} is a PHP object`);
    }
    if (property !== this.subject.property) return `data.${property}`;
    if (this.subject.kind === 'machine') return 'state.status';
    throw new Untranslatable(`subject.${property} is a marking in PHP's own form`);
  }
}

function isBoolean(term: Term): boolean {
  return term.kind === 'literal' && typeof term.value === 'boolean';
}
