import { checkProof } from '../../src/service/audit/proof';
import { trustedKeys } from '../../src/service/audit/signatures';
import { audit } from '../support/accessibility';
import {
  button,
  enter,
  isDisabled,
  link,
  numbers,
  region,
  savedBy,
  serviceWith,
  shows,
  stateOn,
  turnTo,
  visit,
  withBrowser,
} from '../support/browser';
import { beforeAllKeeping, eventually, tempFile } from '../support/resources';
import { newKeyPair } from '../support/signing';

const plan = (model) => ({
  model,
  data: { seats: 'integer', email: { type: 'string', personal: true } },
  fields: {
    status: {
      initial: 'active',
      states: { active: {}, cancelled: { final: true } },
      transitions: [{ name: 'cancel', from: 'active', to: 'cancelled' }],
    },
  },
});
const keys = newKeyPair();

withBrowser('an audit in the console', () => {
  let service;
  beforeAllKeeping(async () => {
    const flags = ['--signing-key', tempFile('signing.pem', keys.privateKey)];
    service = await serviceWith([plan('plan'), plan('old')], flags);
  });
  const inDialog = (page, name) => button(page.getByRole('dialog'), name);

  test('finds all that one person did, and proves, prints, holds and purges an entity', async () => {
    const actor = { id: 'ann' };
    await service.create('plan', { id: 'P', data: { seats: 1, email: 'p@example.com' } });
    await service.create('plan', { id: 'child', parent: { model: 'plan', id: 'P' } });
    await service.call('PATCH', `${service.entity('plan', 'P')}/data`, { data: { seats: 5 }, actor });
    await service.move('plan', 'P', { to: 'cancelled', force: true, comment: 'A favour', actor });
    await service.post(`${service.entity('plan', 'P')}/amendments`, {
      version: 3,
      void: true,
      comment: 'Oops',
      actor,
    });

    const page = await visit(service, '/activity?actor=ann', { refusals: [404] });
    await shows(
      region(page, 'Acts'),
      'voided the change at version 3',
      'forced A favour',
      'seats: 1 → 5',
      '3 acts',
    );
    expect(await audit(page, 'the acts')).toEqual([]);
    await page.getByLabel('Kind').selectOption('Change of data');
    await shows(region(page, 'Acts'), '1 act');
    expect(
      String(await savedBy(page, 'Download CSV'))
        .trim()
        .split('\r\n')
        .slice(1),
    ).toEqual([expect.stringContaining('seats')]);

    await link(page, 'plan P').click();
    await button(page, 'Proof…').click();
    const proof = await savedBy(page, 'Download');
    expect(checkProof(proof, trustedKeys(keys.publicKey))).toMatchObject({
      proof: { id: 'P', events: 4, personal: false },
    });

    await page.emulateMedia({ media: 'print' });
    await shows(page.locator('body'), 'P active', 'A favour', 'p@example.com');
    await numbers(page.locator('button:visible, nav:visible'), 0);
    await page.emulateMedia({ media: 'screen' });

    await button(page, 'Legal hold…').click();
    await inDialog(page, 'Hold').click();
    await shows(page.locator('.entity-title'), 'legal hold');
    await numbers(button(page, 'Purge…'), 0);
    await button(page, 'Release the hold…').click();
    await inDialog(page, 'Release').click();

    await button(page, 'Purge…').click();
    await shows(page.getByRole('dialog'), 'This removes P and its 1 descendant, with 7 events.');
    await page.getByLabel('Comment').fill('Asked for');
    await isDisabled(inDialog(page, 'Purge'));
    await page.getByLabel('Purge it for good').check();
    await inDialog(page, 'Purge').click();
    await shows(region(page, 'Acts'), 'Purge', 'Asked for');
    expect((await service.read('/v1/entities/plan')).items).toEqual([]);
  });

  test('an erased value leaves an open dialog too', async () => {
    await service.publish(plan('member'));
    await service.create('member', { id: 'M', data: { email: 'm@example.com' } });
    const page = await visit(service, '/models/member/entities/M');
    await button(page, 'Edit…').click();
    await page.getByLabel('seats').fill('2');
    await eventually(async () => expect(await page.content()).toContain('m@example.com'));
    await service.post(`${service.entity('member', 'M')}/erase`);
    await shows(region(page, 'History'), 'Personal data erased');
    await eventually(async () => expect(await page.content()).not.toContain('m@example.com'));
  });

  test('shows flows by month, and publishes a retention only once its purge is confirmed', async () => {
    for (const [id, month] of [
      ['a', 1],
      ['b', 3],
      ['c', 3],
    ]) {
      await service.create('old', { id, occurredAt: '2010-01-01T00:00:00Z' });
      await service.move('old', id, { to: 'cancelled', occurredAt: `2010-0${month}-31T23:59:59.999Z` });
    }
    const page = await visit(service, '/models/old/analysis', { timezoneId: 'Asia/Tokyo' });
    const flows = region(page, 'Flows by month');
    await shows(flows, 'Jan 2010 Feb 2010 Mar 2010', 'cancelled 1 0 2');
    await link(flows, '2').click();
    await shows(region(page, 'Changes'), 'old b', 'old c', '2 changes');

    await turnTo(page, '/models/old/designer');
    await stateOn(page, 'cancelled').click();
    await enter(page, 'Retain for', 'P7Y');
    await button(page, 'Publish…').click();
    await shows(page.getByRole('dialog'), '3 entities would be purged at once');
    await isDisabled(inDialog(page, 'Publish'));
    await page.getByLabel('Purge them for good').check();
    await inDialog(page, 'Publish').click();
    await eventually(async () => expect((await service.read('/v1/entities/old')).items).toEqual([]));
  });
});
