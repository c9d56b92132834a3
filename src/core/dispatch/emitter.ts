// The one import of emittery, which is ESM only: the CommonJS build bundles it into this file.
export { default as Emittery } from 'emittery';
