// Preloaded into the program. Its SQLite writer thread dies, as DIE_BY says, on receiving "poison".

import { syncBuiltinESMExports } from 'node:module';
import threads from 'node:worker_threads';

threads.Worker = class extends threads.Worker {
  constructor(file, options) {
    const code = `const threads = require('node:worker_threads');
      const receive = threads.receiveMessageOnPort;
      threads.receiveMessageOnPort = (port) => {
        const received = receive(port);
        if (!JSON.stringify(received)?.includes('poison')) return received;
        if (process.env.DIE_BY === 'exit') process.exit(7);
        throw new Error('Out of luck');
      };
      require('node:module').syncBuiltinESMExports();
      import(${JSON.stringify(file)});`;
    super(code, { ...options, eval: true });
  }
};
syncBuiltinESMExports();
