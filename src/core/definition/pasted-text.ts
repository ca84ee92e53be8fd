import type { Fault } from '../values/errors';

const SLIPS: [pattern: RegExp, message: string][] = [
  [/^ *\t\s*[^\s#]/, 'this line is indented with a tab; YAML needs spaces'],
  [
    /^ *\u00A0|^[^'"#]*[:,[{-]\u00A0/,
    'this line has a no-break space, as text copied from a web page does; type a plain one',
  ],
  [/^ *```/, "this line is Markdown's code fence; remove it"],
];
/** JSON may be indented with anything. */
const JSON_SLIPS: typeof SLIPS = [
  [/^\s*\/[/*]/, 'this line is a comment, which JSON does not allow; remove it'],
];

/**
 * The likely cause when a YAML text is refused. The parser reports where it lost its way, which for
 * these slips is another line and another reason.
 */
export function slipIn(text: string): Fault | undefined {
  const slips = /^\s*(\{|\/[/*])/.test(text) ? JSON_SLIPS : SLIPS;
  for (const [index, line] of text.split('\n').entries()) {
    const slip = slips.find(([pattern]) => pattern.test(line));
    if (slip) return { path: '', line: index + 1, message: slip[1] };
  }
  return undefined;
}
