import { NestFactory } from '@nestjs/core';
import { map } from 'rxjs';
import { defineModel, handleToken, StatebookModule } from '../../src';
import { numbers, visit, withBrowser } from '../support/browser';
import { RING } from '../support/definitions';
import { onEnd } from '../support/resources';
import { freshSqlite } from '../support/stores';

withBrowser('the console inside an application', () => {
  it("works with the application's own sign-in, under its prefix", async () => {
    const authenticate = ({ headers }) =>
      headers.cookie === 'user=ann' && { actor: { id: 'ann' }, scopes: ['read'] };
    const http = { console: '/admin/statebook', authenticate };
    const root = StatebookModule.forRoot({ ...(await freshSqlite()), models: [defineModel(RING)], http });
    const app = await NestFactory.create(root, { logger: false });
    onEnd(() => (app.getHttpServer().closeAllConnections(), app.close()));
    await app.setGlobalPrefix('api').listen(0, '127.0.0.1');
    const url = await app.getUrl();

    const page = await visit({ url }, '/', { refusals: [404] });
    await page.context().addCookies([{ name: 'user', value: 'ann', url }]);
    await page.goto(`${url}/api/admin/statebook#/models`);
    await page.getByRole('link', { name: /ring/ }).first().waitFor();
    await page.getByText('Live', { exact: true }).waitFor();
    await numbers(page.getByRole('link', { name: 'API' }), 0);
  });

  it.each([
    ['model', ({ model }) => model === 'claim', 'acme'],
    ['tenant', ({ tenant }) => tenant === 'acme', undefined],
  ])('works under a rule by %s, and an interceptor that wraps answers', async (_by, authorize, tenant) => {
    const Claim = defineModel({ ...RING, model: 'claim', tenants: true });
    const authenticate = () => ({ actor: { id: 'ann' }, scopes: ['read', 'write'], tenant });
    const http = { console: '/admin', authenticate, authorize };
    const root = StatebookModule.forRoot({
      ...(await freshSqlite()),
      models: [Claim, defineModel(RING)],
      http,
    });
    const app = await NestFactory.create(root, { logger: false });
    onEnd(() => (app.getHttpServer().closeAllConnections(), app.close()));
    app.useGlobalInterceptors({
      intercept: (_context, next) => next.handle().pipe(map((data) => ({ data }))),
    });
    await app.listen(0, '127.0.0.1');
    const claims = app.get(handleToken(Claim)).for('acme');
    await claims.create({ id: 'C-1' });
    const url = await app.getUrl();

    const page = await visit({ url }, '/', { refusals: [403, 404] });
    await page.goto(`${url}/admin#/models/claim/entities?tenant=acme`);
    await page.getByRole('link', { name: 'C-1' }).click();
    await page.getByRole('button', { name: 'next', exact: true }).click();
    await page.getByText('Moved to b.').waitFor();
    expect(await claims.getState('C-1', 'status')).toBe('b');
  });
});
