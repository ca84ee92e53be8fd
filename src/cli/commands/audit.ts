import { readFile } from 'node:fs/promises';
import type { Command } from 'commander';
import { decodeText } from '../../core/definition/text-file';
import { backupAsSource, isBackup } from '../../interchange/copy/backup';
import { Input } from '../../interchange/import/formats/input';
import {
  type Anchor,
  anchorFault,
  anchorIn,
  makeAnchor,
  parseAnchor,
  signAnchor,
} from '../../service/audit/anchor';
import { placeOf } from '../../service/audit/finding';
import { checkProof } from '../../service/audit/proof';
import { Signer, trustedKeys } from '../../service/audit/signatures';
import { type Verification, verify, verifyExport } from '../../service/audit/verify';
import { acknowledgeIncidents } from '../../store/projector/incidents';
import { openStore, type Store } from '../../store/store';
import {
  onStore,
  repeated,
  signingKeyFlag,
  type StoreFlags,
  withStore,
  withTenantFlag,
} from '../input/flags';
import { whyUnreadable } from '../input/input-file';
import { onTarget, type TargetFlags, withTarget } from '../input/target';
import { counted, Finding, present, print, UsageError, warn } from '../output/outcome';

export function addAudit(program: Command): void {
  withStore(
    program.command('verify').description('prove that the history is whole and the read models match it'),
  )
    .argument(
      '[file]',
      'check this jsonl export in place of a store; with --public-key, this proof or anchor',
    )
    .option(
      '--public-key <pem>',
      'the file of a key that the proof or the anchor must be signed with; may be repeated',
      repeated,
    )
    .option('--anchor <file>', 'also check against what "statebook anchor" printed earlier')
    .action(
      async (file: string | undefined, flags: StoreFlags & { anchor?: string; publicKey?: string[] }) => {
        const trusted = flags.publicKey && trustedKeys(flags.publicKey);
        if (trusted && flags.anchor === undefined) return verifySigned(file, trusted, flags);
        const anchor =
          flags.anchor === undefined ? undefined : parseAnchor(decodeText(await readFile(flags.anchor)));
        const fault = anchor && trusted && anchorFault(anchor, trusted);
        if (fault) throw new Error(`${flags.anchor} proves nothing: ${fault}.`);
        const verification = await (file === undefined
          ? inspect(flags, (store) => verify(store, anchor))
          : verifyFile(file, anchor));
        for (const notice of verification.notices) warn(`notice: ${notice}`);
        present(flags, verification, describe(verification, anchor !== undefined));
        if (!verification.ok) throw new Finding();
      },
    );

  withStore(program.command('anchor').description('print a digest of the whole log, to keep elsewhere'))
    .addOption(signingKeyFlag())
    .action(async (flags: StoreFlags) => {
      const signer = Signer.of(flags.signingKey);
      if (await inspect(flags, async ({ log }) => log.tables?.outside.last()))
        await onStore(flags, 'existing', ({ capture }) => capture.recordAll());
      present(
        { json: true },
        signAnchor(await inspect(flags, ({ log }) => makeAnchor(log)), signer, Date.now()),
        '',
      );
    });

  withTarget(withTenantFlag(program.command('proof').description("print one entity's whole history, signed")))
    .argument('<model>')
    .argument('<id>')
    .addOption(signingKeyFlag())
    .option('--no-personal', 'leave out personal values')
    .action((model: string, id: string, flags: TargetFlags & { personal: boolean }) =>
      onTarget(flags, 'existing', async (target) =>
        print(await target.proofText(model, id, { personal: flags.personal })),
      ),
    );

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

async function verifySigned(path: string | undefined, trusted: string[], flags: StoreFlags): Promise<void> {
  if (path === undefined) throw new UsageError('--public-key goes with a proof or an anchor: name its file.');
  const file = await readFile(path).catch((error: unknown) => {
    throw new Error(`${path}: ${whyUnreadable(error)}`);
  });
  const outcome = checkSigned(file, trusted);
  present(flags, { ok: !('fault' in outcome), ...outcome }, describeSigned(outcome, path));
  if ('fault' in outcome) throw new Finding();
}

function checkSigned(file: Buffer, trusted: string[]): ReturnType<typeof checkProof> | { anchor: Anchor } {
  if (!/^\s*\{\s*"format"/.test(file.subarray(0, 100).toString())) return checkProof(file, trusted);
  const anchor = anchorIn(file.toString());
  const fault = anchor && anchorFault(anchor, trusted);
  return anchor && !fault ? { anchor } : { fault: fault ?? 'it is not a whole anchor' };
}

function describeSigned(outcome: ReturnType<typeof checkSigned>, path: string): string {
  if ('fault' in outcome) return `${path} proves nothing: ${outcome.fault}.`;
  if ('anchor' in outcome)
    return `The anchor is genuine: ${counted(outcome.anchor.events, 'event')}, signed at ${outcome.anchor.signedAt}.`;
  const { events, completeAt } = outcome.proof;
  return `The proof is genuine: all ${counted(events, 'event')} of ${placeOf(outcome.proof)}, up to ${completeAt}.`;
}

async function verifyFile(path: string, anchor: Anchor | undefined): Promise<Verification> {
  const input = await Input.open(path).catch((error: unknown) => {
    throw new Error(`${path}: ${whyUnreadable(error)}`);
  });
  try {
    if (!(await isBackup(input)))
      throw new Error(
        `${path} is not what "statebook export --format jsonl" writes. To check a proof or an anchor, give --public-key. To check a store, name it with --store.`,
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
