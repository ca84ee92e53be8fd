import { gzipSync } from 'node:zlib';
import { StatebookClient } from '../../../src/client';
import { csvOf } from '../../support/histories';
import { startService } from '../../support/service';

const FILE = csvOf('A new 1', 'A done 2', 'A done 3');
const RESULT = { entities: 1, events: 2, skipped: 1, violations: 0 };
const IMPORT = '/v1/models/ticket/import';

describe('POST /v1/models/{model}/import', () => {
  it.each(['text/csv', 'application/json', 'application/gzip'])(
    'takes the bytes of a file sent as %s',
    async (type) => {
      const service = await startService();
      const { status, body } = await service.post(`${IMPORT}?discover=true`, gzipSync(FILE), {
        'content-type': type,
      });
      expect([status, body]).toEqual([200, RESULT]);
      expect(await service.read('/v1/models/ticket/counts')).toEqual({ total: 1, counts: { done: 1 } });
    },
  );

  it('previews the columns and the definition, and stores nothing', async () => {
    const service = await startService();
    const file = 'key,a,b,on\nA,x,y,01/02/2024';
    const { body } = await service.post(
      `${IMPORT}?discover&dryRun&state=a&state=b&at=on&date-format=dmy`,
      file,
    );
    expect(body).toMatchObject({
      rows: 1,
      columns: { id: 'key', state: ['a', 'b'], at: 'on', actor: null },
      available: ['key', 'a', 'b', 'on'],
      definition: { fields: { status: { states: ['x / y'] } } },
      commonViolations: [],
    });
    expect((await service.read('/v1/models')).items).toEqual([]);
  });

  it('offers the columns with a refusal', async () => {
    const service = await startService();
    const { status, body } = await service.post(`${IMPORT}?discover`, 'id,state,status,at\nA,x,y,2024-03-01');
    expect(status).toBe(400);
    expect(body).toMatchObject({
      errors: [{ path: 'state', message: expect.stringContaining('--state') }],
      columns: { id: 'id', state: [], at: 'at' },
      available: ['id', 'state', 'status', 'at'],
      suggestion: { id: 'id', state: ['state'], at: ['at'] },
    });
  });

  it('reports progress to the client, and then the result or the problem', async () => {
    const client = new StatebookClient({ url: (await startService()).url });
    const seen = [];
    expect(
      await client.import('ticket', FILE, { discover: true }, (progress) => seen.push(progress)),
    ).toEqual(RESULT);
    expect([seen[0], seen.at(-1)]).toEqual([
      { phase: 'reading', done: 3 },
      { phase: 'writing', done: 3, total: 3 },
    ]);
    await expect(client.import('ticket', csvOf('B lost 1'))).rejects.toMatchObject({
      problem: { status: 422, code: 'unknown_state', line: 2, available: ['id', 'state', 'at'] },
    });
  });

  it('needs the admin scope, and records whose key it was', async () => {
    const service = await startService();
    const holder = async (name, scopes) =>
      service.as((await service.engine.apiKeys.create({ name, scopes, roles: [], actFor: false })).key);
    const [writer, admin] = [await holder('app', ['read', 'write']), await holder('migration', ['admin'])];
    expect((await writer.post(`${IMPORT}?discover`, FILE)).status).toBe(403);
    expect((await admin.post(`${IMPORT}?discover`, FILE)).body).toEqual(RESULT);
    expect((await writer.read('/v1/entities/ticket/A/history')).items[0].via).toBe('migration');
  });
});
