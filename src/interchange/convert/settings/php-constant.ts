import { type Scalar, scalar } from './setting';

const ROLE_PREFIX = /^(state|status|place|step|transition|workflow|graph)_(?=.)/;
const WHOLE_WORKFLOW = /^(graph|name|workflow|(graph|workflow)_name)$/;
const CLASS_SUFFIX = /(?<=.)_(transitions?|states?|workflow|graph|interface)$/;

/**
 * A constant's value is in PHP code that the config does not hold, so it is guessed by the usual convention:
 * `Order::STATE_ON_HOLD` and `OrderState::OnHold` are `on_hold`, and `OrderTransitions::GRAPH` is `order`.
 */
export function guessConstant(constant: string, line: number): Scalar {
  const [member = '', owner] = constant
    .replace(/->(value|name)$/, '')
    .split('::')
    .map((part) => snakeCase(part.slice(part.lastIndexOf('\\') + 1)))
    .reverse();
  const name =
    owner && WHOLE_WORKFLOW.test(member) ? owner.replace(CLASS_SUFFIX, '') : member.replace(ROLE_PREFIX, '');
  const caseName = /::(\w+)->name$/.exec(constant)?.[1];
  return caseName === undefined ? { ...scalar(name, line), constant } : scalar(caseName, line);
}

function snakeCase(name: string): string {
  return name.replace(/(?<=[a-z])(?=[A-Z])/g, '_').toLowerCase();
}
