// Files share their process, so each gets its own IndexedDB. Only those in test/store have one.
import 'fake-indexeddb/auto';
import { IDBFactory } from 'fake-indexeddb';
import { expect } from 'vitest';

const needsOne = /[\\/]test[\\/]store[\\/]/.test(expect.getState().testPath);
globalThis.indexedDB = needsOne ? new IDBFactory() : undefined;
