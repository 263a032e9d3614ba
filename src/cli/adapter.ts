import type { Command } from 'commander';
import { listInstances } from '../modules/admin/api/host.js';
import type { Instance } from '../modules/admin/api/schemas.js';
import type { DriverType } from '../storage/driver.js';
import { driverTypes } from '../storage/registry.js';
import { withStorage } from './client/connect.js';
import { addGroup, addPrintingCommand, printerOf } from './command.js';
import { say, type Layout, type Printer } from './output/print.js';
import { instanceId, struct } from './output/struct.js';

const instances: Layout<Instance> = {
  columns: {
    ID: ({ id }) => id,
    Name: ({ name }) => name,
    Provider: ({ driver }) => driver,
    Region: ({ region }) => region,
  },
  record: ({ driver, id, region = '', name = '' }) => ({
    ProviderName: driver,
    InstanceID: id,
    Region: region,
    Name: name,
  }),
  laterRecord: ({ driver, id, region: Region, name: Name }) =>
    struct({ InstanceID: instanceId(id, driver), Name, ProviderName: driver, Region, Fields: {} }),
  laterKey: ({ driver }) => driver,
};

const types: Layout<{ name: string; driver: DriverType }> = {
  columns: { Name: ({ name }) => name, Driver: ({ driver }) => driver.name },
  record: ({ name, driver }) => ({ Name: name, Driver: driver.name }),
  laterRecord: ({ name, driver }) =>
    struct({
      Name: name,
      Driver: struct({ Name: driver.name, Type: driver.fileShare ? 'nas' : 'block' }),
    }),
  laterKey: ({ name }) => name,
};

export function addAdapterCommands(program: Command): void {
  const group = addGroup(program, 'adapter', 'Show the storage drivers', listTypes);

  addPrintingCommand(group, 'types ls list', 'List the drivers, by each of their names').action(
    (_flags, command: Command) => listTypes(printerOf(command)),
  );

  addPrintingCommand(group, 'instances', 'Show this host as each backend knows it').action(
    async (_flags, command: Command) =>
      printerOf(command).list(instances, await withStorage((call) => call(listInstances, {}))),
  );
}

function listTypes(printer: Printer): void {
  // With yml as the default format, scripts get the lines that 0.3 printed.
  if (printer.format === 'yml') {
    return driverTypes.forEach(({ name }) => say(`Storage Driver: ${name}`));
  }
  const rows = driverTypes.flatMap((driver) =>
    [driver.name, ...(driver.aliases ?? [])].map((name) => ({ name, driver })),
  );
  printer.list(types, rows);
}
