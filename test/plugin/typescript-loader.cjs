const { transformSync } = require('esbuild');

/** Stands where ts-loader would, which checks types and so must get the file as it was written. */
module.exports = function compile(source) {
  if (source.includes('__eventrail')) throw new Error('The plugin ran before the TypeScript loader.');
  const { code, map } = transformSync(source, { loader: 'ts', sourcemap: true, sourcefile: this.resourcePath });
  this.callback(null, code, JSON.parse(map));
};
