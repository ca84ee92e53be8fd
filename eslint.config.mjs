import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

const core = ['machine', 'sql', 'log', 'projections', 'commands'];
const inner = [...core, 'reactions', 'audit', 'engine'];

/** The folders of `src` that each one may import. */
const mayImport = {
  machine: [],
  sql: [],
  log: ['sql'],
  projections: ['machine', 'sql', 'log'],
  commands: core,
  reactions: core,
  audit: core,
  engine: inner,
  interchange: inner,
  library: inner,
  testing: [...inner, 'library'],
  http: [...inner, 'interchange'],
  nest: [...inner, 'library', 'http'],
  cli: [...inner, 'interchange', 'library', 'http', 'nest'],
  client: [],
};

const folders = Object.keys(mayImport);
const frameworkFree = [...inner, 'interchange', 'library', 'testing', 'client'];

const boundaries = folders.map((folder) => ({
  files: [`src/${folder}/**/*.ts`],
  rules: {
    '@typescript-eslint/no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^(\\.\\./)+(${folders.filter((other) => other !== folder && !mayImport[folder].includes(other)).join('|')})/`,
            allowTypeImports: folder === 'client',
            message: `src/${folder} may import: ${mayImport[folder].join(', ') || 'no other folder'}.`,
          },
          ...(frameworkFree.includes(folder) ? [{ regex: '^@nestjs/', message: 'No Nest here.' }] : []),
          ...(folder === 'machine' ? [{ regex: '^node:(?!vm$)', message: 'The machine does no I/O.' }] : []),
          ...(folder === 'client' ? [{ regex: '^node:', message: 'The client runs in browsers.' }] : []),
        ],
      },
    ],
  },
}));

export default defineConfig(
  { ignores: ['**/dist', '**/node_modules', 'coverage'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    rules: {
      'no-undef': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
    },
  },
  {
    files: ['src/**/*.ts', 'console/src/**/*.{ts,tsx}'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  {
    files: ['console/src/**/*.{ts,tsx}'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [{ regex: '^(\\.\\./)+src/|^node:', message: 'The console uses only statebook/client.' }],
        },
      ],
    },
  },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  boundaries,
);
