import { expect, onTestFinished } from 'vitest';
import { startSandbox, type SandboxOptions } from '../engine/rig/sandbox.js';
import type { Settings } from '../support/host.js';
import { PluginClient } from '../support/plugin-client.js';
import { program } from '../support/service.js';

/** A host of its own for one test, where the program uses its real default paths. */
export async function startMachine(yaml?: string, options?: SandboxOptions) {
  const host = await startSandbox(options);
  onTestFinished(host.stop);
  if (yaml !== undefined) host.write('/etc/rexray/config.yml', yaml);

  /** Runs the program to its end, whatever its status. */
  const rexray = async (args: string[], variables?: Settings) => {
    const result = await host
      .command(process.execPath, [program, ...args], variables)
      .catch((error) => error);
    return { status: result.exitCode, stdout: result.stdout, stderr: result.stderr };
  };

  return {
    ...host,
    rexray,
    /** Returns once every module has started or failed, and gives what was said of failures. */
    async start(variables?: Settings, ...args: string[]): Promise<string> {
      const { status, stderr } = await rexray(['start', ...args], variables);
      expect(status, stderr).toBe(0);
      return stderr;
    },
    driver: (name: string) => new PluginClient(host.path(`/run/docker/plugins/${name}.sock`)),
    /** The sockets and spec files in which Docker would look. */
    async plugins() {
      const found = await host.sh('find /run/docker /etc/docker ! -type d 2>/dev/null || true');
      return found
        .split('\n')
        .filter(Boolean)
        .map((path) => path.split('/').pop())
        .sort();
    },
  };
}

export type Machine = Awaited<ReturnType<typeof startMachine>>;
