import { refusal } from '../../core/values/errors';
import { isJsonObject, type JsonObject } from '../../core/values/json';
import { categoryOf } from '../../core/values/tenants';
import { PURGES } from '../../store/log/holes';
import type { VaultEntry } from '../../store/vault/vault';
import { parsePiece } from '../import/formats/json';
import { jsonObjects, type JsonPiece } from '../import/formats/json-splitter';
import type { Input } from '../import/formats/input';
import { lineFault } from '../import/line-fault';
import { textOf } from '../import/formats/text';
import type { HistorySource, LooseEvent } from './history-source';

const BEGINNING = /^\s*\{\s*("hash":\s*"[\da-f]{64}",\s*"event":\s*\{|"end":\s*\{\s*"events":)/;

/** Whether a file is Statebook's own jsonl export, which is restored and not imported row by row. */
export async function isBackup(input: Input): Promise<boolean> {
  // What is looked for is ASCII, so without its mark and its zeros it reads the same in any form of Unicode.
  return BEGINNING.test((await input.read(1024)).toString('latin1').replace(/[^\t-~]/g, ''));
}

/** The history in a jsonl export. Reading its events to the end proves that the file is whole. */
export async function backupAsSource(input: Input): Promise<HistorySource> {
  const text = await textOf(input);
  return {
    async *events() {
      let count = 0;
      let declared: number | undefined;
      for await (const pieces of jsonObjects(text)) {
        const events: LooseEvent[] = [];
        for (const piece of pieces) {
          if (declared !== undefined)
            throw lineFault('invalid_data', piece.line, "more follows the export's last line.");
          const entry = entryOf(piece);
          if ('hash' in entry) events.push(entry);
          if ('events' in entry) declared = entry.events;
        }
        count += events.length;
        yield events;
      }
      if (declared === undefined)
        throw refusal('invalid_data', 'The export is cut off: its last line, {"end":…}, is missing.');
      if (declared !== count)
        throw refusal('invalid_data', `The export was written with ${declared} events, but holds ${count}.`);
    },
    async *vault() {
      for await (const pieces of jsonObjects(text)) {
        const entries = pieces
          .filter(({ json }) => /^\{\s*"vault"/.test(json))
          .map(entryOf)
          .filter((entry) => 'secret' in entry);
        if (entries.length > 0) yield entries;
      }
    },
  };
}

function entryOf(piece: JsonPiece): LooseEvent | VaultEntry | { events: number } {
  const value = parsePiece(piece);
  const { hash, event, vault, end }: JsonObject = isJsonObject(value) ? value : {};
  if (typeof hash === 'string' && isJsonObject(event)) {
    const { model, tenant, id, version } = event;
    // A body was written by JSON.stringify, so this gives it back to the byte; its hash will show if not.
    if (typeof model === 'string' && typeof id === 'string' && typeof version === 'number')
      return {
        model: categoryOf(model, typeof tenant === 'string' && model !== PURGES ? tenant : undefined),
        id,
        version,
        hash,
        body: JSON.stringify(event),
        line: piece.line,
      };
  }
  if (
    isJsonObject(vault) &&
    typeof vault.id === 'string' &&
    (typeof vault.secret === 'string' || vault.secret === null)
  )
    return { id: vault.id, secret: vault.secret };
  if (isJsonObject(end) && typeof end.events === 'number') return { events: end.events };
  throw lineFault(
    'invalid_data',
    piece.line,
    'this is neither an event, a vault entry nor the end of an export.',
  );
}
