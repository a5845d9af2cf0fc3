import { afterAll } from 'vitest';
import { removeIdleDatabases } from './reused-database.js';

afterAll(removeIdleDatabases);
