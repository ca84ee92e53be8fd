import { Injectable, Module } from '@nestjs/common';
import { EventEmitterModule, OnEvent } from '@nestjs/event-emitter';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import {
  AfterTransition,
  BeforeTransition,
  createStatebook,
  defineModel,
  handleToken,
  Statebook,
  StatebookModule,
  StateGuard,
  TransitionMap,
} from '../../src';
import { apiAt } from '../support/api';
import { ORDER } from '../support/definitions';
import { onEnd } from '../support/resources';
import { memoryLogger } from '../support/service';
import { freshSqlite } from '../support/stores';

enum Stage {
  Draft,
  Review,
  Live,
}
const map = TransitionMap.build(Stage).initial(Stage.Draft).final(Stage.Live);
const Post = defineModel({
  model: 'post',
  fields: {
    stage: map
      .allow(Stage.Draft, Stage.Review, { name: 'submit' })
      .allow(Stage.Review, Stage.Draft, { name: 'reject' })
      .allow(Stage.Review, Stage.Live, { name: 'approve', roles: ['editor'] }),
  },
});
const EDITOR = { actor: { id: 'e', roles: ['editor'] } };

async function open(options = {}, model = Post) {
  const logger = memoryLogger();
  const statebook = await createStatebook({ ...(await freshSqlite()), models: [model], logger, ...options });
  onEnd(() => statebook.close());
  const posts = statebook.model(model);
  await posts.create({ id: 'p' });
  return { statebook, posts, logger };
}

describe('a guard in code', () => {
  it.each([
    ['returns false', () => false, 'guard_failed'],
    ['returns nothing', () => undefined, 'guard_failed'],
    ['returns blockers', async () => [{ code: 'mine', message: 'No' }], 'mine'],
    ['throws', () => JSON.parse('{'), 'guard_error'],
    ['hangs', () => new Promise(() => undefined), 'guard_timeout'],
  ])('blocks when it %s', async (_how, guard, code) => {
    const { posts } = await open({ hookTimeoutMs: 50 });
    posts.guard({ to: Stage.Review }, guard);
    await expect(posts.apply('p', 'submit')).rejects.toMatchObject({
      name: 'TransitionBlockedError',
      blockers: [{ code }],
    });
    expect([
      await posts.can('p', 'stage', Stage.Review),
      await posts.getAllowedTransitions('p', 'stage'),
    ]).toEqual([false, []]);
  });

  it('blocks in a process that lacks it', async () => {
    const options = await freshSqlite();
    const Checked = defineModel({
      model: 'post',
      fields: {
        stage: map.allow(Stage.Draft, Stage.Live, { guards: [{ use: 'spelling', with: { strict: true } }] }),
      },
    });
    const { posts } = await open(
      { ...options, hooks: [{ phase: 'guard', name: 'spelling', run: (_step, { strict }) => strict }] },
      Checked,
    );
    const bare = await createStatebook(options);
    onEnd(() => bare.close());
    await expect(
      bare.engine.commands.execute({ op: 'transition', model: 'post', id: 'p', to: 'Live' }),
    ).rejects.toMatchObject({ blockers: [{ code: 'guard_unavailable' }] });
    expect(await posts.can('p', 'stage', Stage.Live)).toBe(true);
  });
});

it.each([
  [{}, ['submit', 'reject', 'submit', 'approve']],
  [{ from: Stage.Review }, ['reject', 'approve']],
  [{ from: '*', to: [Stage.Draft, Stage.Live] }, ['reject', 'approve']],
  [{ exceptTo: Stage.Draft, exceptTransition: 'approve' }, ['submit', 'submit']],
  [{ transition: ['submit', 'approve'], exceptFrom: Stage.Draft }, ['approve']],
])('selects by %j', async (selector, expected) => {
  const { posts } = await open();
  const seen = [];
  posts.after(selector, ({ transition }) => seen.push(transition));
  for (const name of ['submit', 'reject', 'submit', 'approve']) await posts.apply('p', name, EDITOR);
  expect(seen).toEqual(expected);
});

it('lets an application replace the check of roles', async () => {
  const { posts } = await open({
    authorizer: ({ actor }, roles) => roles.length === 0 || actor?.id === 'owner',
  });
  await posts.apply('p', 'submit');
  await expect(posts.apply('p', 'approve', EDITOR)).rejects.toMatchObject({ name: 'ForbiddenError' });
  expect(await posts.can('p', 'approve', { actor: { id: 'owner' } })).toBe(true);
});

describe('lifecycle events', () => {
  it('come in order at three scopes, around the commit, and never on replay', async () => {
    const { statebook, posts } = await open();
    const scopes = (phase, subject) => [
      `statebook.${phase}`,
      `statebook.post.${phase}`,
      `statebook.post.${phase}.${subject}`,
    ];
    const before = [
      ...scopes('guard', 'submit'),
      'statebook.transitioning',
      ...scopes('leave', 'Draft'),
      ...scopes('transition', 'submit'),
      ...scopes('enter', 'Review'),
    ];
    const after = [
      ...scopes('entered', 'Review'),
      ...scopes('completed', 'submit'),
      ...scopes('announce', 'reject'),
      'statebook.transitioned',
    ];
    const heard = [];
    for (const name of [...before, ...after, 'statebook.post.announce.approve'].reverse()) {
      statebook.on(
        name,
        async ({ step }) =>
          step.transition === 'submit' && heard.push([name, await posts.getState('p', 'stage')]),
      );
    }
    await posts.apply('p', 'submit');
    await statebook.engine.rebuild();
    expect(heard).toEqual([
      ...before.map((name) => [name, Stage.Draft]),
      ...after.map((name) => [name, Stage.Review]),
    ]);
  });

  it('can veto before the append', async () => {
    const { statebook, posts } = await open();
    statebook.on('statebook.transitioning', (event) => event.veto('Not today', 'closed'));
    await expect(posts.apply('p', 'submit')).rejects.toMatchObject({
      blockers: [{ code: 'closed', message: 'Not today' }],
    });
    expect(await posts.history('p')).toHaveLength(1);
  });

  it('cannot make a recorded transition look failed, and can send the next command', async () => {
    const { statebook, posts, logger } = await open();
    const closed = jest.fn();
    statebook.on('statebook.entered', () => Promise.reject(new Error('listener broke')));
    statebook.on('statebook.post.entered.Review', () => posts.apply('p', 'approve', EDITOR));
    statebook.on('statebook.closed', closed);
    expect((await posts.apply('p', 'submit')).entity.state.stage).toBe(Stage.Review);
    expect([await posts.getState('p', 'stage'), closed.mock.calls.length]).toEqual([Stage.Live, 1]);
    expect(logger.lines[0]).toMatchObject({ level: 'error', cause: 'listener broke' });
  });
});

describe('in a Nest application', () => {
  @Injectable()
  class Journal {
    lines = [];
  }

  @Injectable()
  class Submit {
    constructor(readonly journal: Journal) {}
    guard = ({ meta }) => meta.ready === true;
    before = () => void this.journal.lines.push('transition');
    effect = () => this.journal.lines.push('effect');
  }

  @Injectable()
  class Drafting {
    constructor(readonly journal: Journal) {}
    onLeave = () => void this.journal.lines.push('leave');
  }

  @Injectable()
  class Reviewing {
    constructor(readonly journal: Journal) {}
    colour = 'amber';
    fromDraft = () => void this.journal.lines.push('from draft');
    onEnter = () => (this.journal.lines.push('enter'), { reviews: 1 });
  }

  const Classy = defineModel({
    model: 'post',
    fields: {
      stage: map
        .classes({ [Stage.Draft]: Drafting, [Stage.Review]: Reviewing, [Stage.Live]: class {} })
        .allow(Stage.Draft, Stage.Review, { name: 'submit', class: Submit, guards: [{ use: 'named' }] }),
    },
  });

  @StateGuard('named')
  class NamedGuard {
    guard = ({ to }) => to === Stage.Review;
  }

  @Injectable()
  class Listeners {
    constructor(readonly journal: Journal) {}

    @BeforeTransition(Classy, { to: Stage.Review })
    stamp() {
      return { stamped: true };
    }

    @AfterTransition(Classy, { to: Stage.Review })
    after({ version }) {
      this.journal.lines.push(`after ${version}`);
    }

    @OnEvent('statebook.post.completed.submit')
    completed() {
      this.journal.lines.push('emitted');
    }
  }

  async function start(http?) {
    @Module({ providers: [{ provide: 'STORE', useValue: await freshSqlite() }], exports: ['STORE'] })
    class Settings {}
    const root = StatebookModule.forRootAsync({
      http,
      imports: [Settings],
      inject: ['STORE'],
      useFactory: async (store) => ({ ...store, background: false }),
    });
    const module = await Test.createTestingModule({
      imports: [EventEmitterModule.forRoot(), root, StatebookModule.forFeature([Classy])],
      providers: [Journal, Submit, Drafting, Reviewing, NamedGuard, Listeners],
    }).compile();
    const app = module.createNestApplication(new FastifyAdapter());
    onEnd(() => app.close());
    await app.listen(0, '127.0.0.1');
    return { app, api: apiAt(await app.getUrl()), posts: app.get(handleToken(Classy)) };
  }

  it('finds hooks, state classes and transition classes, with their dependencies', async () => {
    const { app, posts } = await start();
    await posts.create({ id: 'p' });
    expect(await posts.can('p', 'submit')).toBe(false);
    expect((await posts.apply('p', 'submit', { meta: { ready: true } })).entity.data).toEqual({
      stamped: true,
      reviews: 1,
    });
    await app.get(Statebook).engine.effects.drain();
    expect(app.get(Journal).lines.slice(0, 4)).toEqual(['leave', 'transition', 'from draft', 'enter']);
    expect(app.get(Journal).lines.slice(4).sort()).toEqual(['after 2', 'effect', 'emitted']);
    expect((await posts.behaviour('p', 'stage')).colour).toBe('amber');
  });

  it('adds the routes only if asked, behind its own sign-in', async () => {
    expect((await (await start()).api.get('/v1/models')).status).toBe(404);
    const { api } = await start({
      authenticate: ({ headers }) =>
        headers.authorization && { actor: { id: 'staff' }, scopes: ['read', 'write', 'admin'] },
    });
    expect((await api.get('/v1/models')).status).toBe(401);
    expect((await api.as('session').publish(ORDER)).status).toBe(201);
    await api.as('session').create('order', { id: 'o' });
    expect((await api.as('session').read('/v1/entities/order/o/history')).items[0].actor).toEqual({
      id: 'staff',
    });
  });
});
