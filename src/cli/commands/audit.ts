import { readFile } from 'node:fs/promises';
import type { Command } from 'commander';
import { decodeText } from '../../core/definition/text-file';
import { backupAsSource, isBackup } from '../../interchange/copy/backup';
import { Input } from '../../interchange/import/formats/input';
import { type Anchor, makeAnchor, parseAnchor } from '../../service/audit/anchor';
import { placeOf } from '../../service/audit/finding';
import { type Verification, verify, verifyExport } from '../../service/audit/verify';
import { acknowledgeIncidents } from '../../store/projector/incidents';
import { openStore, type Store } from '../../store/store';
import { onStore, type StoreFlags, withStore } from '../input/flags';
import { whyUnreadable } from '../input/input-file';
import { counted, Finding, present, warn } from '../output/outcome';

export function addAudit(program: Command): void {
  withStore(
    program.command('verify').description('prove that the history is whole and the read models match it'),
  )
    .argument('[export]', 'check this jsonl export in place of a store')
    .option('--anchor <file>', 'also check against what "statebook anchor" printed earlier')
    .action(async (file: string | undefined, flags: StoreFlags & { anchor?: string }) => {
      const anchor =
        flags.anchor === undefined ? undefined : parseAnchor(decodeText(await readFile(flags.anchor)));
      const verification = await (file === undefined
        ? inspect(flags, (store) => verify(store, anchor))
        : verifyFile(file, anchor));
      for (const notice of verification.notices) warn(`notice: ${notice}`);
      present(flags, verification, describe(verification, anchor !== undefined));
      if (!verification.ok) throw new Finding();
    });

  withStore(
    program.command('anchor').description('print a digest of the whole log, to keep elsewhere'),
  ).action(async (flags: StoreFlags) => {
    present({ json: true }, await inspect(flags, ({ log }) => makeAnchor(log)), '');
  });

  withStore(
    program.command('acknowledge').description('accept a restore that "verify" reports, so that it stops'),
  )
    .requiredOption('--comment <text>', 'what happened; it is kept with the evidence')
    .action(async (flags: StoreFlags & { comment: string }) => {
      const acknowledged = await onStore(flags, 'existing', ({ readModels, clock }) =>
        acknowledgeIncidents(readModels.durable, flags.comment, clock()),
      );
      const lines = acknowledged.map(({ noticedAt, message }) => `${noticedAt}: ${message}`);
      present(
        flags,
        { acknowledged },
        [...lines, `Acknowledged ${counted(lines.length, 'incident')}.`].join('\n'),
      );
    });
}

async function verifyFile(path: string, anchor: Anchor | undefined): Promise<Verification> {
  const input = await Input.open(path).catch((error: unknown) => {
    throw new Error(`${path}: ${whyUnreadable(error)}`);
  });
  try {
    if (!(await isBackup(input)))
      throw new Error(
        `${path} is not what "statebook export --format jsonl" writes. To check a store, name it with --store.`,
      );
    return await verifyExport(await backupAsSource(input), anchor);
  } finally {
    await input.close();
  }
}

/** Opens the bare store: an engine would mend the read models before they could be looked at. */
async function inspect<T>(
  { store: url, readStore }: StoreFlags,
  look: (store: Store) => Promise<T>,
): Promise<T> {
  const store = await openStore({ store: url, readStore, mustExist: true });
  return look(store).finally(() => store.close());
}

function describe(
  { ok, events, findings, unlisted, readModelsCompared }: Verification,
  anchored: boolean,
): string {
  const lines = findings.map((finding) =>
    [finding.kind, placeOf(finding), finding.message].filter(Boolean).join(': '),
  );
  if (!ok)
    return [
      ...lines,
      `${counted(findings.length + unlisted, 'finding')} in ${counted(events, 'event')}.`,
    ].join('\n');
  const readModels = readModelsCompared
    ? 'The read models match a replay.'
    : 'There are no read models to compare.';
  return `The history is whole: ${counted(events, 'event')}${anchored ? ', true to the anchor' : ''}. ${readModels}`;
}
