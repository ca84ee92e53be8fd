import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Linter } from 'eslint';
import { parser } from 'typescript-eslint';
import folderRule from '../../scripts/folder-rule.cjs';
import { tempFolder } from '../support/resources';

/** What the rule says about the first of these files. */
function complaints(files) {
  const root = tempFolder();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), text);
  }
  const [[name, text]] = Object.entries(files);
  const config = {
    files: ['**/*.ts'],
    languageOptions: { parser },
    plugins: { own: { rules: { folders: folderRule(root, { low: [], high: ['low'] }) } } },
    rules: { 'own/folders': 'error' },
  };
  return new Linter({ cwd: root }).verify(text, config, join(root, name)).map(({ message }) => message);
}

it('lets folders import in one direction', () => {
  expect(
    complaints({ 'high/a/x.ts': "import '../b/y';", 'high/b/y.ts': "import '../../low/z';", 'low/z.ts': '' }),
  ).toEqual([]);
});

it.each([
  ['a folder that is in no group', { 'new/x.ts': '' }, 'new is in no group'],
  [
    'an import from a later group',
    { 'low/x.ts': "import('../high/y.js');", 'high/y.ts': '' },
    'low may import only',
  ],
  [
    'a cycle that a type closes',
    {
      'low/a/x.ts': "import type { Y } from '../b/y';",
      'low/b/y.ts': "export * from '../c/z';",
      'low/c/z.ts': "import '../a/w';",
      'low/a/w.ts': '',
    },
    'low/a → low/b → low/c → low/a',
  ],
  [
    'a cycle between a folder and one inside it',
    { 'low/x.ts': "import './a/y';", 'low/a/y.ts': "import '../z';", 'low/z.ts': '' },
    'low → low/a → low',
  ],
  [
    'a cycle through a folder deeper down',
    { 'low/a/x.ts': "import '../b/y';", 'low/b/y.ts': '', 'low/b/c/z.ts': "import '../../a/x';" },
    'low/a/** → low/b/** → low/a/**',
  ],
])('refuses %s', (_what, files, message) => {
  expect(complaints(files)).toEqual([expect.stringContaining(message)]);
});
