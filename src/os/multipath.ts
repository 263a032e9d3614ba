import type { Config } from '../config/config.js';
import { isManagedPlugin } from '../config/host.js';
import { run } from './command.js';

/** The host's own multipath tools, which know its multipath.conf and match its daemon. */
export class Multipath {
  constructor(private readonly config: Config) {}

  /** Joins all paths to the same disk as this one. */
  join(path: string): Promise<void> {
    return this.run('multipath', path);
  }

  /** Fails while anything has the map open. */
  remove(map: string): Promise<void> {
    return this.run('multipath', '-f', map);
  }

  /** After its paths have grown. */
  resize(map: string): Promise<void> {
    return this.run('multipathd', 'resize', 'map', map);
  }

  private async run(program: string, ...args: string[]): Promise<void> {
    if (!isManagedPlugin(this.config.environment)) return void (await run(program, args));
    // The plugin does not share the semaphores through which udev says that it is done.
    const env = { DM_DISABLE_UDEV: '1' };
    await run('chroot', [this.config.onHost('/'), program, ...args], { env });
  }
}
