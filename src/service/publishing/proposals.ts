import { setTimeout as sleep } from 'node:timers/promises';
import type { DefinitionFacts } from '../../core/machine/event';
import { refusal } from '../../core/values/errors';
import { type Clock, iso } from '../../core/values/time';
import type { Author, Head } from '../../store/log/envelope';
import type { Log } from '../../store/log/log';
import { outlastWriters } from '../../store/log/open-writers';
import type { Catalogue } from '../catalogue/catalogue';
import { LOST_RACE, type LostRace } from '../commands/races';

/** How long a proposal holds up commands if its publisher dies. */
const PROPOSAL_MS = 15_000;
/** How long a change that needs one waits for open transactions. */
const MOST_WAIT_MS = 120_000;

interface Parts {
  log: Log;
  catalogue: Catalogue;
  clock: Clock;
}

type Proposal = Omit<Extract<DefinitionFacts, { type: 'DefinitionProposed' }>, 'type' | 'until'> & Author;

/** One try at changing the definitions as they stand. */
export interface Turn {
  head: Head;
  /** For a change that no entity may be in the way of, which `assertFree` checks. Gives the head that the change follows. */
  propose(proposal: Proposal, assertFree: () => Promise<void>): Promise<Head | LostRace>;
}

/** Tries a change of the definitions until nobody else's has come between. */
export async function changeDefinitions<T>(
  parts: Parts,
  attempt: (turn: Turn) => Promise<T | LostRace>,
): Promise<T> {
  const { catalogue } = parts;
  for (const deadline = performance.now() + MOST_WAIT_MS; ;) {
    await catalogue.proposalClosed();
    const { head } = catalogue.stream;
    const outcome = await attempt({
      head,
      propose: (proposal, assertFree) => propose(parts, { head, deadline }, proposal, assertFree),
    });
    if (outcome !== LOST_RACE) return outcome;
  }
}

async function propose(
  { log, catalogue: { stream }, clock }: Parts,
  { head, deadline }: { head: Head; deadline: number },
  proposal: Proposal,
  assertFree: () => Promise<void>,
): Promise<Head | LostRace> {
  const { model } = proposal.definition;
  await assertFree();
  // From the proposal on, no command puts an entity in its way. So a second check is final.
  const until = iso(clock() + log.lateCommitMs + PROPOSAL_MS);
  const proposed = await stream.append(head, { type: 'DefinitionProposed', until, ...proposal });
  if (!proposed) return LOST_RACE;
  let isFree = false;
  try {
    await sleep(log.lateCommitMs);
    if (await outlastWriters(log, model)) {
      await assertFree();
      isFree = true;
    }
  } finally {
    if (!isFree) await stream.append(proposed, { type: 'DefinitionWithdrawn' });
  }
  if (isFree) return proposed;
  // The pause lets the commands that waited for the proposal go first: the open transaction's own may be among them.
  if (performance.now() < deadline) return sleep(1000, LOST_RACE);
  throw refusal(
    'overloaded',
    proposal.deletes
      ? `An open transaction is writing to ${model}. Delete it when that has ended.`
      : `An open transaction is writing to ${model}, so states cannot be dropped now. Publish again when it has ended.`,
  );
}
