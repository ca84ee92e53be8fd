import { join } from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';
import folderRule from './scripts/folder-rule.cjs';

/** The groups of `src`, from the innermost. Each may import only those before it. */
const LAYERS = [
  'portable',
  'core/values',
  'core/expression',
  'core/definition',
  'core/machine',
  'core/api',
  'timing',
  'store',
  'service',
  'interchange',
];

const isCore = (group) => group.startsWith('core/');

/** The ways in, which may import every layer, and these of each other. */
const WAYS_IN = {
  library: [],
  orm: [],
  testing: ['library'],
  http: [],
  nest: ['library', 'http'],
  server: ['library', 'http', 'nest'],
  cli: ['library', 'http', 'nest', 'server', 'client'],
};

const mayImport = {
  ...Object.fromEntries(LAYERS.map((layer, index) => [layer, LAYERS.slice(0, index)])),
  ...Object.fromEntries(Object.entries(WAYS_IN).map(([way, others]) => [way, [...LAYERS, ...others]])),
  client: LAYERS.filter(isCore),
};

function restrictionsOn(group) {
  return [
    ...(['http', 'nest', 'server', 'cli'].includes(group)
      ? []
      : [{ regex: '^@nestjs/', message: 'No Nest here.' }]),
    {
      regex: '^(@nestjs/(event-emitter|platform-fastify)|fastify|better-sqlite3)$',
      allowTypeImports: true,
      message: 'An application may not have this package.',
    },
    ...(isCore(group) ? [{ regex: '^node:(?!vm$)', message: 'The core does no I/O.' }] : []),
    ...(['client', 'portable'].includes(group)
      ? [{ regex: '^node:', message: 'This runs in browsers.' }]
      : []),
    ...(group === 'client'
      ? [
          {
            regex: '^(?!\\./|eventsource-parser$)',
            allowTypeImports: true,
            message: 'The client imports only types.',
          },
        ]
      : []),
  ];
}

const boundaries = Object.keys(mayImport).map((group) => ({
  files: [`src/${group}/**/*.ts`],
  rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns: restrictionsOn(group) }] },
}));

/** The folders of `console/src`, from the innermost. Each may import only those before it. */
const CONSOLE = [
  'browser',
  'service',
  'ui',
  'machine',
  'diagram',
  'access',
  'tenants',
  'effects',
  'bulk',
  'model',
  'models',
  'analysis',
  'activity',
  'entities',
  'entity',
  'drift',
  'health',
  'designer',
  'import',
  'app',
];

const consoleOrder = CONSOLE.map((folder, index) => ({
  files: [`console/src/${folder}/**/*.{ts,tsx}`],
  rules: {
    '@typescript-eslint/no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^(\\.\\./)+(?!(${['src', ...CONSOLE.slice(0, index + 1)].join('|')})/)[^./]+/`,
            message: `${folder} may import only the folders before it in CONSOLE, in eslint.config.mjs.`,
          },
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
      'no-restricted-globals': [
        'error',
        { name: 'setImmediate', message: "A user's fake timers stop it. Take it from node:timers/promises." },
      ],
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
          patterns: [
            {
              regex: '^(\\.\\./)+src/(?!portable/)|^node:',
              message: 'The console uses only statebook/client and src/portable.',
            },
          ],
        },
      ],
    },
  },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  boundaries,
  consoleOrder,
  {
    files: ['src/**/*.ts'],
    plugins: { statebook: { rules: { folders: folderRule(join(import.meta.dirname, 'src'), mayImport) } } },
    rules: { 'statebook/folders': 'error' },
  },
);
