import Big from 'big.js';

/** Whether the number that a decimal literal is read as would be written back with the same value. */
export function isKeptExactly(literal: string): boolean {
  if (literal.length < 16 && !/e/i.test(literal)) return true;
  const value = Number(literal);
  if (/^[-+]?\d+$/.test(literal)) return Number.isSafeInteger(value);
  return Number.isFinite(value) && new Big(literal.replace(/^\+/, '')).eq(value);
}

export function inexact(literal: string): string {
  return `the number ${literal.slice(0, 40)} is beyond 2^53 or too precise to keep exactly; put it in quotes`;
}

const NUMBER = /\d+(?:\.\d+)?(?:e[-+]?\d+)?/iy;

/** Why a JSON text would not be read exactly, or would take too much memory to read, if there is a reason. */
export function jsonTextFault(
  text: string,
  deepest = Infinity,
): 'too deep' | { inexact: string } | undefined {
  for (let i = 0, depth = 0; i < text.length; i++) {
    const character = text[i] ?? '';
    if (character === '"') {
      for (i++; i < text.length && text[i] !== '"'; i++) if (text[i] === '\\') i++;
    } else if (character === '{' || character === '[') {
      if (++depth > deepest) return 'too deep';
    } else if (character === '}' || character === ']') {
      depth--;
    } else if (character >= '0' && character <= '9') {
      NUMBER.lastIndex = i;
      const [literal = character] = NUMBER.exec(text) ?? [];
      if (!isKeptExactly(literal)) return { inexact: literal };
      i += literal.length - 1;
    }
  }
  return undefined;
}
