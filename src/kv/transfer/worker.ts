// The thread that reads one large import file, so that other accounts' requests do not wait for it.

import { parentPort, workerData } from 'node:worker_threads';
import { ApiError } from '../../base/errors.js';
import { readEntries, type ImportFile } from './read-entries.js';

try {
  const entries = readEntries(workerData as ImportFile);
  // The values go back in one block of memory, which moves between threads without a copy.
  const block = Buffer.alloc(entries.reduce((sum, { value }) => sum + Buffer.byteLength(value), 0));
  let end = 0;
  const packed = entries.map((entry) => {
    const start = end;
    end += block.write(entry.value, start);
    return { ...entry, value: block.subarray(start, end) };
  });
  parentPort?.postMessage(packed, [block.buffer]);
} catch (error) {
  if (!(error instanceof ApiError)) throw error;
  parentPort?.postMessage({ code: error.code, reason: error.message });
}
