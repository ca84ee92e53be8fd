import { audit } from '../support/accessibility';
import { button, drop, link, region, serviceWith, visit, withBrowser } from '../support/browser';
import { modelWith } from '../support/definitions';
import { cli } from '../support/processes';

const HISTORY = 'id,status,timestamp\n1,new,2024-01-01T00:00:00Z\n1,done,2024-01-02T00:00:00Z\n';

withBrowser('the accessibility of the console', () => {
  test('no page has a violation in either theme, or is too wide for a phone', async () => {
    const service = await serviceWith([], ['--demo', '--effect-attempts', '1']);
    const effects = [{ command: { model: 'order', id: 'missing', transition: 'pay' } }];
    await service.publish(modelWith('bell', ['still', 'rung'], [{ from: 'still', to: 'rung', effects }]));
    await service.create('bell', { id: 'front', parent: { model: 'order', id: 'Z' } });
    await service.move('bell', 'front', { to: 'rung' });
    await service.create('order', { id: 'Z', data: { total: '0' } });
    await service.move('order', 'Z', { to: 'onHold', force: true, comment: 'By phone' });
    await service.move('order', 'Z', { to: 'draft', force: true, comment: 'A mistake' });

    const findings = [];
    const page = await visit(service, '/models', { refusals: [401, 404, 422] });
    const check = async (name, ready) => {
      await ready.first().waitFor();
      findings.push(...(await audit(page, name)));
    };
    const open = (path) => page.goto(`${service.url}/#${path}`);

    await check('models', page.getByText('401'));
    await open('/models/order');
    await check('machine', page.getByRole('slider'));
    await open('/models/order/entities?state.status=onHold');
    await check('entities', page.getByRole('table'));
    await open('/models/order/entities/Z');
    await check('entity', page.getByText('An order needs a total'));
    await button(page, 'Correct…').click();
    await check('correction', page.getByRole('dialog'));
    await open('/models/order/entities/nobody');
    await check('missing entity', page.getByText('There is no order'));

    await link(page, 'Designer').click();
    await button(page, 'draft, initial').click();
    await page.getByRole('checkbox', { name: 'Final' }).check();
    await check('designer, a state at fault', page.getByRole('list', { name: 'Problems' }));
    await button(page, 'Undo').click();
    await region(page, 'Inspector')
      .getByRole('button', { name: /^submit/ })
      .click();
    await page.getByLabel('Needs a comment').check();
    await check('designer, a transition', page.getByText('Ready to publish'));
    await button(page, 'Publish…').click();
    await check('publishing', page.getByText('affects'));

    await open('/effects');
    await check('effects', button(page, 'Retry'));
    await open('/import');
    await check('import', page.getByText('Drop a status history here'));
    await drop(page, 'jobs.csv', HISTORY);
    await check('import review', region(page, 'What was found'));

    await cli(['keys', 'create', '--name', 'desk', '--scope', 'read', '--store', service.store]);
    await check('sign-in', page.getByLabel('API key'));
    expect(findings).toEqual([]);
  }, 240_000);
});
