import { StatebookClient } from '../../src/client';
import { modelWith } from '../support/definitions';
import { startService } from '../support/service';
import { freshSqlite } from '../support/stores';

const FILE = 'id,status,at\n1,neu,2024-01-01\n1,geprüft,2024-01-02\n1,neu,2024-01-03\n';

test('a definition that comes with a file is vetted, and published only if the file is taken', async () => {
  const client = new StatebookClient({ url: (await startService(await freshSqlite())).url });
  const load = (query, step = {}, file: BlobPart = FILE) => {
    const definition = new Blob([
      JSON.stringify(modelWith('job', ['neu', 'geprüft'], [{ from: 'neu', to: 'geprüft', ...step }])),
    ]);
    return client.import('job', new Blob([definition, file]), {
      definitionBytes: String(definition.size),
      ...query,
    });
  };
  expect(await load({ dryRun: true })).toMatchObject({ events: 3, violations: 1 });
  await expect(load({ strict: true })).rejects.toMatchObject({ code: 'transition_not_allowed' });
  await expect(load({}, { effects: [{ webhook: 'http://127.0.0.1/moved' }] })).rejects.toThrow(
    '--webhook-allow',
  );
  await expect(load({}, {}, '')).rejects.toThrow('definitionBytes');
  await expect(load({}, {}, Buffer.from('\x89PNG\r\n"', 'latin1'))).rejects.toThrow('The file is a picture');
  expect((await client.models()).items).toEqual([]);
  expect(
    await load(
      {},
      {},
      FILE + Array.from({ length: 300 }, (_, n) => `${'x'.repeat(190)}${n},neu,2024-01-01\n`).join(''),
    ),
  ).toMatchObject({ events: 303, violations: 1 });
});
