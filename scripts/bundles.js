const forBrowsers = {
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2022',
  logLevel: 'warning',
};

/** An esbuild plugin that takes the error class from the client's bundle, so that `instanceof` works. */
export const errorClassFrom = (path) => ({
  name: 'error-class',
  setup: (build) =>
    build.onResolve({ filter: /\/passkeyvalue-error\.js$/ }, () => ({ path, external: true })),
});

const besideClient = (name) => ({
  ...forBrowsers,
  entryPoints: [`src/client/${name}/index.ts`],
  outfile: `dist/assets/${name}.js`,
  plugins: [errorClassFrom('./client.js')],
});

/** What esbuild makes: a script for each page, with shared code split out, and the libraries. */
export const bundles = [
  {
    ...forBrowsers,
    entryPoints: ['src/ui/pages/*.ts'],
    outdir: 'dist/assets',
    splitting: true,
    chunkNames: 'shared-[hash]',
  },
  { ...forBrowsers, entryPoints: ['src/client/index.ts'], outfile: 'dist/assets/client.js' },
  besideClient('store'),
  besideClient('vault'),
];

/** The packages that the examples import. These are bundled from `dist`, as an app would. */
export const exampleBundles = [
  {
    ...forBrowsers,
    entryPoints: ['examples/notes/libraries.js'],
    outfile: 'examples/notes/bundle.js',
  },
  {
    ...forBrowsers,
    entryPoints: ['examples/list/main.jsx'],
    outfile: 'examples/list/bundle.js',
    jsx: 'automatic',
  },
];
