import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readDefinition } from '../../../core/definition/read-definition';
import type { Command } from '../../../core/machine/command';
import { type Actor, SYSTEM } from '../../../core/machine/event';
import type { Entity } from '../../../core/machine/view';
import { DAY_MS } from '../../../core/values/time';
import type { Engine } from '../../../service/engine';
import { seeded } from './chance';

const EXAMPLE = join(__dirname, '../../../../examples/insurance-claim.yaml');
const CLAIMS = 30;
const SPAN = 21 * DAY_MS;
const HOUR = 3_600_000;

const HANDLER: Actor = { id: 'claims-desk', roles: ['handler'] };
const CONTROLLERS: Actor[] = ['finance', 'audit'].map((id) => ({ id, roles: ['controller'] }));

/** For each state: the mean open hours until somebody acts, who might, and each transition with its chance. */
const HABITS: Record<string, [hours: number, actors: Actor[], chances: Record<string, number>]> = {
  reported: [3, [HANDLER], { take: 1 }],
  'review.cover': [10, [HANDLER], { confirm: 0.6, ask: 0.3, reject: 0.1 }],
  'review.payout': [5, CONTROLLERS, { approve: 1 }],
  incomplete: [35, [{ id: 'portal' }], { resume: 1 }],
  escalated: [8, CONTROLLERS, { approve: 0.7, reject: 0.3 }],
};

interface Step {
  at: number;
  command: Command;
}

/** Plays the last weeks in order with the clock set back, so that reminders and deadlines come due between people's steps. */
export async function playClaims(engine: Engine, setClock: (instant: number) => void): Promise<void> {
  const now = engine.clock();
  const random = seeded();
  setClock(now - SPAN);
  const { model } = await engine.publisher.publish(readDefinition(readFileSync(EXAMPLE)));
  const office = engine.catalogue.require(model).calendar('office');

  const nextStep = (
    { id, state, timers: [timer] = [], approvals }: Entity,
    since: number,
  ): Step | undefined => {
    const habit = typeof state.status === 'string' && HABITS[state.status];
    if (!habit) return undefined;
    const [hours, actors, chances] = habit;
    const votes = approvals?.status?.approve?.length ?? 0;
    // The second controller takes days, so that some claims are always half approved.
    const at = office.after(since, { days: 2 * votes, ms: Math.ceil(-Math.log(random()) * hours * HOUR) });
    if (timer && Date.parse(timer.dueAt) <= at)
      return { at: Date.parse(timer.dueAt), command: { op: 'timer', model, id, actor: SYSTEM } };
    let draw = random();
    const transition = Object.entries(chances).find(([, chance]) => (draw -= chance) <= 0)?.[0];
    const comment = transition === 'reject' ? 'The policy does not cover this' : undefined;
    return { at, command: { op: 'transition', model, id, transition, actor: actors[votes], comment } };
  };

  const agenda = Array.from({ length: CLAIMS }, (_, n): Step => {
    const data = { amount: (200 + random() * 7000).toFixed(2) };
    return {
      at: Math.floor(now - SPAN + (SPAN * (n + random())) / CLAIMS),
      command: { op: 'create', model, id: `C-${101 + n}`, data, actor: { id: 'portal' } },
    };
  });
  for (let step; (step = agenda.sort((a, b) => a.at - b.at).shift()) && step.at <= now;) {
    setClock(step.at);
    const next = nextStep((await engine.commands.execute(step.command)).entity, step.at);
    if (next) agenda.push(next);
  }
}
