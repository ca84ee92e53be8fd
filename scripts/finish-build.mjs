// Puts into dist the packages that users should not have to install.
import {
  chmodSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { build } from 'rolldown';

const BUNDLED = [
  // An ES module, which an application's jest could not load under its default configuration.
  'core/expression/cel',
];

const REFERENCE_FILES = [
  'swagger-ui-bundle.js',
  'swagger-ui.css',
  'swagger-ui-bundle.js.LICENSE.txt',
  'LICENSE',
  'NOTICE',
];

for (const name of BUNDLED) {
  const { output } = await build({
    input: `src/${name}.ts`,
    platform: 'node',
    logLevel: 'silent',
    output: { file: `dist/${name}.js`, format: 'cjs', keepNames: true, comments: false },
  });
  writeFileSync(`dist/${name}.licences.txt`, licencesOf(output[0].moduleIds));
}

mkdirSync('dist/reference', { recursive: true });
for (const name of REFERENCE_FILES)
  copyFileSync(`node_modules/swagger-ui-dist/${name}`, `dist/reference/${name}`);

if (existsSync('dist/cli/main.js')) chmodSync('dist/cli/main.js', 0o755);

function licencesOf(files) {
  const folders = files.flatMap(
    (file) => /^.*node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(file)?.[0] ?? [],
  );
  const notices = [...new Set(folders)].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    const texts = readdirSync(folder)
      .filter((file) => /^(licen[cs]e|notice)/i.test(file))
      .map((file) => readFileSync(join(folder, file), 'utf8'));
    return [`${name} ${version} (${license})`, ...texts].join('\n\n');
  });
  return notices.join('\n\n\n');
}
