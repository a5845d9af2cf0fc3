import { defineConfig } from 'vitest/config';

// Generous, because no test here is about speed: these only end one that hangs.
const patience = {
  testTimeout: 120_000,
  hookTimeout: 120_000,
  expect: { poll: { timeout: 20_000 } },
};
// Loading the server afresh for each file would take a sixth of the run.
const sharingModules = {
  isolate: false,
  unstubEnvs: true,
  unstubGlobals: true,
  restoreMocks: true,
};
const AFTER_EACH_FILE = 'test/support/after-each-file.ts';
const project = (name, include, more) => ({
  test: { name, include, setupFiles: AFTER_EACH_FILE, ...patience, ...more },
});

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      project('sqlite', ['test/{rules,http,sqlite,store,start-up,docs}/*.test.ts'], {
        ...sharingModules,
        setupFiles: [AFTER_EACH_FILE, 'test/support/indexed-db.ts'],
      }),
      project(
        'postgres',
        ['test/{http,postgres}/*.test.ts', 'test/store/{simulation,rollback}.test.ts'],
        {
          globalSetup: 'test/support/postgres.ts',
        },
      ),
      project('proxies', ['test/proxies/*.test.ts']),
      // One file at a time, so that each test's load is the only one on the machine.
      project('load', ['test/load/*.test.ts'], { fileParallelism: false }),
      project('load-postgres', ['test/load/fairness.test.ts'], {
        globalSetup: 'test/support/postgres.ts',
      }),
      // One file at a time, because each builds the checkout in order to pack it.
      project('package', ['test/package/*.test.ts'], { fileParallelism: false }),
      // One file at a time, because the Swift package manager locks its build folder.
      project('swift', ['test/swift/*.test.ts'], {
        globalSetup: 'test/swift/build.ts',
        fileParallelism: false,
        testTimeout: 600_000,
      }),
      project('browser', ['test/browser/*.test.ts']),
    ],
  },
});
