import { cli } from '../support/processes';
import { tempFile, tempFolder } from '../support/resources';

const DOOR = 'model: door\nfields:\n  status:\n    initial: shut\n    states: [shut]\n';

describe('statebook check', () => {
  it('succeeds with warnings, which go to standard error', async () => {
    const file = tempFile('door.yaml', DOOR);
    const { code, stdout, stderr } = await cli(['check', file]);
    expect([code, stdout]).toEqual([0, `${file}: valid, 1 warning\n`]);
    expect(stderr).toContain(`warning: ${file}: line 5: fields.status.states.0: "shut" is a dead end`);
  });

  it('fails on an error, with its file and line, and still checks the rest', async () => {
    const bad = tempFile('bad.yaml', DOOR.replace('initial', 'inital'));
    const good = [tempFile('a.yaml', DOOR), tempFile('b.yaml', DOOR)];
    const { code, json } = await cli(['check', '--json', bad, 'missing.yaml', tempFolder(), ...good]);
    expect(code).toBe(1);
    expect(json).toMatchObject({
      ok: false,
      files: [
        { file: bad, errors: [{ line: 4, message: expect.stringContaining('did you mean "initial"') }] },
        { errors: [{ message: 'there is no such file' }] },
        { errors: [{ message: expect.stringContaining('has no .yaml') }] },
        { model: 'door', errors: [], warnings: [{ code: 'dead_end' }] },
        { model: 'door', errors: [], warnings: [{ code: 'dead_end' }, { code: 'duplicate_model' }] },
      ],
    });
  });

  it('is a wrong call with no file', async () => {
    expect((await cli(['check'])).code).toBe(2);
  });
});
