import { LIMITS } from '../../../core/values/limits';
import { lineFault, quoted, tooLong } from '../line-fault';
import type { Text } from './text';

/** The text of one object, and the line on which it begins. */
export interface JsonPiece {
  line: number;
  json: string;
}

/** Values with their whole strings, a comment, a line break, or else a bracket or a quote that is not closed. */
const TOKEN = /(?:[^"{}[\]\r\n/#`]+|"[^"\\\n]*(?:\\.[^"\\\n]*)*")+|[/#`][^\r\n]*|\r\n?|[^]/g;

/**
 * The objects of a text of any size, in batches. It finds them by their brackets, and leaves what is within to the
 * parser. Those of a wrapped text are the members of the arrays within its outermost objects.
 */
export async function* jsonObjects(text: Text, isWrapped = false): AsyncGenerator<JsonPiece[]> {
  let [line, open, rest] = [1, '', ''];
  let record: (JsonPiece & { depth: number }) | undefined;
  const fault = (cause: string) => lineFault('invalid_data', record?.line ?? line, cause);
  for await (const chunk of text.chunks()) {
    const [given, pieces] = [rest + chunk, new Array<JsonPiece>()];
    let at = 0;
    for (const token of given.match(TOKEN) ?? []) {
      const [first = ''] = token;
      const mayGoOn = token === '"' ? !given.includes('\n', at) : at + token.length === given.length;
      if (mayGoOn && (token === '"' || '/#`\r'.includes(first))) break;
      at += token.length;
      if (token === '"') throw fault('a string is not closed. Is the line cut off?');
      if (token === '{' && (!isWrapped || /\{.*\[$/.test(open)))
        record ??= { line, json: '', depth: open.length };
      if (record) record.json += token;
      if (first === '\r' || first === '\n') line++;
      else if (token === '{' || token === '[') open += token;
      else if (token === '}' || token === ']') {
        if (!open.endsWith(token === '}' ? '{' : '[')) throw fault(`"${token}" closes nothing.`);
        open = open.slice(0, -1);
        if (record?.depth === open.length) record = void pieces.push(record);
      } else if (!record && !isWrapped && /^[\s,]*[^\s,/#`]/.test(token))
        throw fault(`expected a JSON object, found ${quoted(token.trim())}.`);
      if (open.length > LIMITS.jsonDepth + 8)
        throw fault('the record is not closed, or is nested too deeply.');
    }
    rest = given.slice(at);
    if ((record?.json.length ?? 0) + rest.length > LIMITS.importRowLength)
      throw tooLong(record?.line ?? line, 'the record', ' If it is not that long, a bracket is not closed.');
    yield pieces;
  }
  if (open !== '' || rest.startsWith('"'))
    throw fault('the JSON ends before its brackets are closed. Is the file cut off?');
}
