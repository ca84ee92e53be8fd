const compiler = {
  module: { type: 'commonjs' },
  jsc: {
    target: 'es2023',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: false },
  },
};

export default {
  roots: ['test'],
  testMatch: ['**/*.test.ts'],
  testTimeout: 60_000,
  maxWorkers: 2,
  // Jest keeps each file's modules. A worker that has grown to gigabytes is too slow to exit, and Jest kills it with a warning.
  workerIdleMemoryLimit: '400MB',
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
  globalSetup: './test/support/global-setup.cjs',
  globalTeardown: './test/support/global-teardown.cjs',
  setupFilesAfterEnv: ['./test/support/clean-up.ts'],
  transform: { '\\.[tj]s$': ['@swc/jest', compiler] },
  // Source that loads a module lazily names the compiled file.
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': ['$1.js', '$1'] },
  transformIgnorePatterns: ['/node_modules/(?!@marcbachmann/cel-js/)', '/dist/'],
};
