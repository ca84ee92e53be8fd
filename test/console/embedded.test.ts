import { NestFactory } from '@nestjs/core';
import { defineModel, StatebookModule } from '../../src';
import { visit, withBrowser } from '../support/browser';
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
    expect(await page.getByRole('link', { name: 'API' }).count()).toBe(0);
  });
});
