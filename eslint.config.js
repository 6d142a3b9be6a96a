import js from '@eslint/js';
import { createNodeResolver, importX } from 'eslint-plugin-import-x';
import tseslint from 'typescript-eslint';

const srf = { regex: '^drachtio-srf', message: 'Only src/sip/ imports drachtio-srf.' };
const forbid = (...patterns) => ({ 'no-restricted-imports': ['error', { patterns }] });

export default tseslint.config(
  { ignores: ['dist', 'build'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    files: ['src/**/*.{ts,tsx}'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts', '.tsx'],
      'import-x/parsers': { '@typescript-eslint/parser': ['.ts', '.tsx'] },
      'import-x/resolver-next': [createNodeResolver({ extensionAlias: { '.js': ['.ts', '.tsx', '.js'] } })],
    },
    rules: {
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      ...forbid(srf),
    },
  },
  { files: ['src/sip/**/*.ts'], rules: { 'no-restricted-imports': 'off' } },
  {
    files: ['src/core/**/*.ts'],
    rules: {
      ...forbid({ regex: '^(?!\\./)', message: 'core/ imports nothing outside itself.' }),
      'no-restricted-globals': ['error', 'setTimeout', 'setInterval', 'Date', 'performance', 'process', 'Buffer'],
    },
  },
  { files: ['src/mcx/**/*.ts'], rules: forbid(srf, { regex: '/lmr/', message: 'mcx/ never imports lmr/.' }) },
  { files: ['src/lmr/**/*.ts'], rules: forbid(srf, { regex: '/mcx/', message: 'lmr/ never imports mcx/.' }) },
);
