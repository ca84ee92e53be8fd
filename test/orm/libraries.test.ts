import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { launch } from '../support/processes';
import { beforeAllKeeping, ROOT, tempFolder } from '../support/resources';
import { ORDER_SPEC, ORDERS } from '../support/shop';
import { describeOnPostgres, freshDatabase } from '../support/stores';

describeOnPostgres('a transaction of', () => {
  let failures;
  beforeAllKeeping(async () => {
    const { store } = await freshDatabase(ORDERS);
    const folder = tempFolder();
    symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
    const main = join(__dirname, 'suite.cjs');
    const ended = await launch([store, folder, JSON.stringify(ORDER_SPEC)], { main, cwd: folder }).ended;
    expect(ended).toMatchObject({ code: 0, stdout: expect.stringContaining('{') });
    failures = JSON.parse(ended.stdout);
  }, 180_000);

  describe.each(['pg', 'TypeORM', 'Prisma', 'Drizzle', 'Kysely', 'Knex', 'MikroORM'])('%s', (library) => {
    it.each([
      'commits',
      'rolls back',
      'undoes a savepoint alone',
      'goes on after a refusal',
      'undoes what a hook wrote, and goes on after its SQL failed',
      'reads its own writes',
      'passes a serialization failure on',
      "passes on a hook's serialization failure",
      "passes on a conflict in a guard's question",
      "passes on the failure of Statebook's statement for a hook",
      'refuses what is no open transaction',
    ])('%s', (sentence) => expect(failures[library][sentence]).toBeNull());
  });
});
