import { join } from 'node:path';
import { ForksPoolWorker, type PoolOptions, type PoolRunnerInitializer } from 'vitest/node';

class IsolatedWorker extends ForksPoolWorker {
  override readonly name = 'isolated';

  constructor(options: PoolOptions) {
    super({ ...options, execArgv: [process.execPath, ...options.execArgv] });
  }

  /** Vitest has no option for the program that it forks. */
  override start() {
    const node = process.execPath;
    process.execPath = join(import.meta.dirname, 'isolated.sh');
    try {
      return super.start();
    } finally {
      process.execPath = node;
    }
  }
}

/** Gives each test file its own network and mounts, so that none sees another's ports or disks. */
export const isolatedPool: PoolRunnerInitializer = {
  name: 'isolated',
  createPoolWorker: (options) => new IsolatedWorker(options),
};
