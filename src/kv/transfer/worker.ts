// The thread that reads one large import file, so that other accounts' requests do not wait for it.

import { parentPort, workerData } from 'node:worker_threads';
import { ApiError } from '../../base/errors.js';
import { readEntries, type ImportFile } from './read-entries.js';

try {
  const packed = readEntries(workerData as ImportFile);
  parentPort?.postMessage(packed, [packed.values.buffer]);
} catch (error) {
  if (!(error instanceof ApiError)) throw error;
  parentPort?.postMessage({ code: error.code, reason: error.message });
}
