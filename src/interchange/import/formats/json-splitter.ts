import { LIMITS } from '../../../core/values/limits';
import { badLine, quoted, tooLong } from '../line-fault';
import type { Text } from './text';

/** The text of one object, and the line on which it begins. */
export interface JsonPiece {
  line: number;
  json: string;
}

/** Values with their whole strings, a comment, a line break, or else a bracket or a quote that is not closed. */
const TOKEN = /(?:[^"{}[\]\r\n/#`]+|"[^"\\\n]*(?:\\.[^"\\\n]*)*")+|[/#`][^\r\n]*|\r\n?|[^]/y;
/** Within such a string, which may go on in the next chunk: its text, or the character that stops it. */
const IN_STRING = /(?:[^"\\\n]+|\\.)+|[^]/y;
const TENANT = /"tenant(?:_?name)?"\s*:\s*("[^"]*"|\d+(?=\D))/i;
const APART = "Their ids may collide, so import each tenant's by itself.";

/**
 * The objects of a text of any size, in batches. It finds them by their brackets, and leaves what is within to the
 * parser. Those of a wrapped text are the members of the arrays within its outermost objects.
 */
export async function* jsonObjects(text: Text, isWrapped = false): AsyncGenerator<JsonPiece[]> {
  let [line, open, rest, isInString] = [1, '', '', false];
  let record: (JsonPiece & { depth: number }) | undefined;
  const tenants = new Set<string>();
  const fault = (cause: string) => badLine(record?.line ?? line, cause);
  for await (const chunk of text.chunks()) {
    const pieces: JsonPiece[] = [];
    for (rest += chunk; rest !== '';) {
      const pattern = isInString ? IN_STRING : TOKEN;
      pattern.lastIndex = 0;
      pattern.test(rest);
      const token = rest.slice(0, pattern.lastIndex);
      const mark = isInString ? '' : token.charAt(0);
      if (token === rest && (token === '\\' || /[/#`\r]/.test(mark))) break;
      rest = rest.slice(token.length);
      if (isInString && token === '\n') throw fault('a string is not closed. Is the line cut off?');
      if (mark === '{' && (!isWrapped || /\{.*\[$/.test(open)))
        record ??= { line, json: '', depth: open.length };
      if (record) record.json += token;
      else if (!isWrapped && /^[\s,]*[^\s,/#`[\]}]/.test(token))
        throw fault(`expected a JSON object, found ${quoted(token.trim())}.`);
      const tenant = record ? undefined : TENANT.exec(token)?.[1];
      if (tenant && tenants.add(tenant).size > 1)
        throw fault(`the pages are of ${[...tenants].join(' and ')}. ${APART}`);
      if (token === '"') isInString = !isInString;
      else if (mark === '\r' || mark === '\n') line++;
      else if (mark === '{' || mark === '[') open += mark;
      else if (mark === '}' || mark === ']') {
        if (!open.endsWith(mark === '}' ? '{' : '[')) throw fault(`"${mark}" closes nothing.`);
        open = open.slice(0, -1);
        if (record?.depth === open.length) record = void pieces.push(record);
      }
      if (open.length > LIMITS.jsonDepth + 8)
        throw fault('the record is not closed, or is nested too deeply.');
    }
    if ((record?.json.length ?? 0) + rest.length > LIMITS.importRowLength)
      throw tooLong(record?.line ?? line, 'the record', ' If it is not that long, a bracket is not closed.');
    yield pieces;
  }
  if (open !== '') throw fault('the JSON ends before its brackets are closed. Is the file cut off?');
}
