import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const swc = (module) => [
  '@swc/jest',
  {
    module: { type: 'commonjs', ...module },
    jsc: {
      target: 'es2023',
      parser: { syntax: 'typescript', decorators: true },
      transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: false },
    },
  },
];

/** What a quick test may import from `test`: none of it needs a server, a browser or the build. */
const QUICK_SUPPORT =
  /\/(definitions|docs|histories|library|mutations|random\.cjs|resources|service|workbook)$/;

function isQuick(file) {
  const text = readFileSync(join(import.meta.dirname, file), 'utf8');
  const support = [...text.matchAll(/from '(\.[^']*)'/g)]
    .map(([, path]) => path)
    .filter((path) => !/\/src\b/.test(path));
  return (
    support.every((path) => QUICK_SUPPORT.test(path)) &&
    !/child_process|startService|STATEBOOK_TEST_|\bdist\b/.test(text)
  );
}

const files = readdirSync(join(import.meta.dirname, 'test'), { recursive: true })
  .filter((name) => name.endsWith('.test.ts'))
  .map((name) => `test/${name.replaceAll('\\', '/')}`);
const quick = files.filter(isQuick).map((file) => `**/${file}`);

const shared = {
  roots: ['test'],
  testEnvironment: './test/support/environment.cjs',
  // A global is many times slower to reach from Jest's sandbox than from Node.
  sandboxInjectedGlobals: [
    'Array',
    'Date',
    'JSON',
    'Map',
    'Math',
    'Number',
    'Object',
    'Promise',
    'Set',
    'String',
  ],
  setupFilesAfterEnv: ['./test/support/clean-up.ts'],
  transform: {
    // Jest loads modules anew for each file. These import Nest, HTTP and gRPC, which most files never use.
    '/(src/index|test/support/(service|stores))\\.ts$': swc({ lazy: { patterns: ['.'] } }),
    '\\.[tj]s$': swc(),
  },
  // Source that loads a module lazily names the compiled file.
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': ['$1.js', '$1'] },
  transformIgnorePatterns: ['/node_modules/(?!@marcbachmann/cel-js/)', '/dist/'],
};

export default {
  testTimeout: 60_000,
  maxWorkers: 2,
  // Jest keeps each file's modules. A worker that has grown to gigabytes is too slow to exit, and Jest kills it with a warning.
  workerIdleMemoryLimit: '400MB',
  projects: [
    { ...shared, displayName: 'quick', testMatch: quick },
    {
      ...shared,
      displayName: 'servers',
      testMatch: ['**/*.test.ts', ...quick.map((pattern) => `!${pattern}`)],
      globalSetup: './test/support/global-setup.cjs',
      globalTeardown: './test/support/global-teardown.cjs',
    },
  ],
};
