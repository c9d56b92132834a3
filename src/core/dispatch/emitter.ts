// The only import of emittery. That package is ESM only, so the CommonJS build bundles it into this file.
export { default as Emittery } from 'emittery';
