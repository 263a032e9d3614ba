import type { Command } from 'commander';

/**
 * Adds the commands that act on storage, and those under `service` that act on its modules.
 * An action gets its settings from context.ts, and fails by throwing.
 */
export function addCommands(program: Command, service: Command): void {
  void [program, service];
}
