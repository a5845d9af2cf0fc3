import { BUILD_FLAGS, buildTestDevice, run } from '../support/swift.js';

/** Builds the package and its tests once, for every file of this folder. */
export async function setup() {
  await run(['swift', 'build', '--build-tests', ...BUILD_FLAGS]);
  // A filter picks among the package's own tests, which need no test device.
  if (!process.env.SWIFT_FILTER) await buildTestDevice();
}
