import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { TestClock } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { eventually, onEnd } from '../../support/resources';
import { openEngine } from '../../support/service';

const reply = (responseCode) => Object.assign(new Error(`Answer ${responseCode}`), { responseCode });

/** One mail, waiting to go to a server that `server.onRcptTo` and `server.onText` may slow down or turn away. */
async function mailTo(to, server = {}, { query = '', ...options } = {}) {
  const copies = [];
  const smtp = new SMTPServer({
    disabledCommands: ['STARTTLS', 'AUTH'],
    disableReverseLookup: true,
    closeTimeout: 100,
    onData: (stream, { envelope }, done) =>
      text(stream).then(() => {
        copies.push(envelope.rcptTo.map(({ address }) => address));
        (server.onText ?? done.bind(null, null))(done);
      }),
    ...server,
  }).on('error', () => undefined);
  await new Promise((resolve) => smtp.listen(0, '127.0.0.1', resolve));
  onEnd(() => new Promise((resolve) => smtp.close(resolve)));
  const clock = new TestClock();
  const url = `smtp://127.0.0.1:${smtp.server.address().port}${query}`;
  const engine = await openEngine({ clock: clock.now, smtp: url, ...options });
  const effects = [{ email: { to, subject: 'Hello', text: 'Hello' } }];
  await engine.publisher.publish({ value: modelWith('note', ['new'], [{ from: null, to: 'new', effects }]) });
  await engine.commands.execute({ op: 'create', model: 'note' });
  return {
    engine,
    copies,
    smtp,
    /** Makes the next try, and gives what is then left of the effect. */
    async attempt() {
      clock.advance('PT1H');
      await engine.effects.drain();
      return (await engine.pendingEffects.list({ limit: 10 })).items[0];
    },
  };
}

it.each(['', '?pool=true'])('tries again only the recipients who lack a mail, with "%s"', async (query) => {
  const answers = { 'busy@example.test': [451, 451], 'gone@example.test': [550, 550, 550] };
  const onRcptTo = ({ address }, _session, done) => {
    const code = answers[address]?.shift();
    done(code && reply(code));
  };
  const to = ['Ann <ann@EXAMPLE.test>, busy@example.test', 'gone@example.test'];
  const { engine, copies, attempt } = await mailTo(to, { onRcptTo }, { query });
  expect([(await attempt()).status, (await attempt()).status]).toEqual(['pending', 'pending']);
  await engine.rebuild();
  expect(await attempt()).toMatchObject({
    status: 'failed',
    error: expect.stringMatching(/^gone@example.test: /),
  });
  await engine.pendingEffects.retryFailed();
  expect(await attempt()).toBeUndefined();
  expect(copies).toEqual([['ann@example.test'], ['busy@example.test'], ['gone@example.test']]);
});

it('waits past its timeout for a server that has the text, and sends one copy', async () => {
  const onText = (done) => setTimeout(done, 900);
  const { copies, attempt } = await mailTo('a@example.test', { onText }, { effectTimeoutMs: 700 });
  expect([await attempt(), copies.length]).toEqual([undefined, 1]);
});

it.each(['', '?pool=true'])(
  'cuts off a try that times out before its text is sent, with "%s"',
  async (query) => {
    const onRcptTo = () => undefined;
    const { smtp, copies, attempt } = await mailTo(
      'a@example.test',
      { onRcptTo },
      { effectTimeoutMs: 400, query },
    );
    expect(await attempt()).toMatchObject({ status: 'pending', error: 'It took longer than 400 ms' });
    await eventually(() => expect(smtp.connections.size).toBe(0));
    expect(copies).toEqual([]);
  },
);

it.each([
  ['fails at once for a text that is rejected', { onText: (done) => done(reply(554)) }, 'failed'],
  ['tries again after its sender is refused', { onMailFrom: (_a, _s, done) => done(reply(553)) }, 'pending'],
])('%s', async (_name, server, status) => {
  expect(await (await mailTo('a@example.test', server)).attempt()).toMatchObject({ status });
});

it("closes a pool's connections with Statebook", async () => {
  const { engine, smtp, attempt } = await mailTo('a@example.test', {}, { query: '?pool=true' });
  expect([await attempt(), smtp.connections.size]).toEqual([undefined, 1]);
  await engine.close();
  await eventually(() => expect(smtp.connections.size).toBe(0));
});

it('refuses a mail server that is not named by a URL', () =>
  expect(openEngine({ smtp: 'mail.example.test:25' })).rejects.toThrow('smtp://'));
