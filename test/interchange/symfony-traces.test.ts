import { readdirSync, readFileSync } from 'node:fs';
import { join, parse } from 'node:path';
import { convert } from '../../src/interchange/convert/convert';
import { DATA, withData } from '../support/resources';
import { startService } from '../support/service';
import { begin } from '../support/story';

const filesIn = (folder) =>
  DATA
    ? readdirSync(join(DATA, 'workflows', folder)).map((name) => join(DATA, 'workflows', folder, name))
    : [];
const config = (folder, name) => readFileSync(join(DATA, 'workflows', folder, name));

/** Each trace is of the YAML file that it is named after, as `FOLDER-FILE.json`. */
const TRACES = filesIn('traces').flatMap((path) => {
  const [, folder, stem] = /^(\w+)-(.+)$/.exec(parse(path).name);
  const file = filesIn(folder).find((each) => parse(each).name === stem && !each.endsWith('.xml'));
  return JSON.parse(readFileSync(path, 'utf8')).map((trace) => ({ ...trace, file, stem }));
});

withData('configs from real applications', () => {
  it('has sixteen traced workflows', () => expect(TRACES).toHaveLength(16));

  for (const { file, stem, workflow, initial, walks } of TRACES) {
    it(`${workflow} in ${stem} accepts and refuses what Symfony did, step by step`, async () => {
      const { yaml, definition } = convert(readFileSync(file), { name: workflow, ignoreGuards: true });
      const api = await startService({ definitions: [yaml] });
      const walk = async (steps, n) => {
        const subject = await begin(api, definition.model, String(n));
        const standing = async () => ({
          marking: [(await subject.read()).state.status].flat(),
          enabled: [...new Set((await subject.options()).filter((o) => o.allowed).map((o) => o.name))].sort(),
        });
        expect(await standing()).toEqual(initial);
        for (const { transition, accepted, ...after } of steps) {
          const { status } = await api.move(definition.model, String(n), { transition });
          expect([transition, status, await standing()]).toEqual([transition, accepted ? 200 : 409, after]);
        }
      };
      await Promise.all(walks.map(walk));
    });
  }

  it.each(['article', 'pull_request', 'service_marking_store_workflow'])(
    'reads %s the same from XML',
    (name) => {
      expect(convert(config('symfony', 'framework.xml'), { name }).yaml).toBe(
        convert(config('symfony', 'framework.yaml'), { name }).yaml,
      );
    },
  );

  it('reads an enum as the places that it replaced', () => {
    const [plain, withEnum] = ['demo.yaml', 'demo-php-enum.yaml'].map(
      (file) => convert(config('symfony', file), { name: 'task' }).definition,
    );
    expect(withEnum).toEqual(plain);
  });

  it.each(['sylius_order', 'sylius_order_checkout', 'sylius_order_payment'])(
    'guesses the constants of %s as the names that its winzou twin spells out',
    (stem) => {
      const steps = ({ definition }) =>
        definition.fields.status.transitions
          .flatMap(({ name, from, to }) => [from].flat().map((state) => `${name}: ${state} > ${to}`))
          .sort();
      expect(steps(convert(config('symfony', `${stem}.yaml`)))).toEqual(
        steps(convert(config('winzou', `${stem}.yml`))),
      );
    },
  );
});
