import css from '@eslint/css';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

export default defineConfig(
  { ignores: ['**/dist/', '**/generated/', '**/tmp/'] },
  {
    files: ['**/*.{js,mjs,cjs,ts,mts,cts,tsx}'],
    extends: [js.configs.recommended, typescript.configs.recommended],
  },
  { ignores: ['**/*.css', 'src/dashboard/browser/**'], languageOptions: { globals: globals.node } },
  {
    files: ['src/**/*.ts', 'subscribers/**/*.ts'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      // Callers in JavaScript pass what the types forbid, and the checks for that look needless to this rule.
      '@typescript-eslint/no-unnecessary-condition': 'off',
    },
  },
  {
    files: ['src/**/*.css'],
    language: 'css/css',
    plugins: { css },
    extends: [css.configs.recommended],
    rules: {
      // The rule sees one file at a time. test/dashboard/pages.test.ts checks that every variable is defined.
      'css/no-invalid-properties': ['error', { allowUnknownVariables: true }],
      // A browser that lacks one of these only looks a little plainer.
      'css/use-baseline': ['error', { allowProperties: ['accent-color', 'field-sizing', 'text-wrap'] }],
    },
  },
  {
    files: ['test/**'],
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  {
    files: ['**/*.cjs'],
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
);
