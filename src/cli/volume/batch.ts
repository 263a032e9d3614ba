import type { Command } from 'commander';
import { Fault, messageOf } from '../../errors.js';
import type { Volume } from '../../modules/admin/api/schemas.js';
import { withStorage, type Call } from '../client/connect.js';
import { addPrintingCommand, ignored, printerOf } from '../command.js';
import { note, type Printer } from '../output/print.js';
import { sampleVolume, volumeTable } from './layouts.js';
import { isCalled, type Matching } from './match.js';
import {
  addSelectorFlags,
  refuseBothWays,
  selectByFlags,
  selectByWord,
  type SelectorFlags,
} from './select.js';

export interface BatchFlags extends SelectorFlags {
  dryRun?: boolean;
  continueOnError?: boolean;
  force?: boolean;
}

/** A command that does the same to each volume that it is given. */
export interface Batch<Flags, Result> {
  matching(flags: Flags): Matching;
  act(call: Call, volume: Volume, flags: Flags): Promise<Result>;
  /** Whether it prints names or paths, and not volumes. */
  printsText?: boolean;
  /** `isOld` tells that the volume was named by 0.3's flags, whose scripts expect 0.3's output. */
  print?(printer: Printer, results: Result[], isOld: boolean): void;
}

export function addBatchFlags(command: Command): Command {
  return command
    .option('-n, --dryRun', 'only show which volumes it would act on')
    .option('--continueOnError', 'go on to the other volumes after a failure')
    .addOption(ignored('--runasync'));
}

export function addBatchCommand<Flags, Result>(
  parent: Command,
  names: string,
  description: string,
  batch: Batch<Flags, Result>,
): Command {
  const command = addPrintingCommand(parent, names, description).argument('[volume...]');
  addBatchFlags(addSelectorFlags(command)).addOption(ignored('-i, --idempotent'));

  return command.action((words: string[], flags: Flags & BatchFlags) =>
    withStorage(async (call) => {
      const printer = printerOf(command, batch.printsText ? 'text' : sampleVolume());
      const isOld = words.length === 0 && !printer.isOfLaterFormat;
      const volumes = await select(call, words, flags, batch.matching(flags));
      if (flags.dryRun && batch.printsText && printer.isOfLaterFormat) {
        return printer.texts(volumes.map(({ name }) => name));
      }
      if (flags.dryRun) return printer.list(volumeTable(volumes), volumes);
      await forEach(
        volumes,
        flags,
        (volume) => batch.act(call, volume, flagsFor(volume, words, flags)),
        (results) => batch.print?.(printer, results, isOld),
      );
    }),
  );
}

/** What was done before a failure is printed all the same. */
export async function forEach<T, Result>(
  items: T[],
  { continueOnError }: BatchFlags,
  act: (item: T) => Promise<Result>,
  print: (results: Result[]) => void,
): Promise<void> {
  const results: Result[] = [];
  try {
    for (const item of items) {
      try {
        results.push(await act(item));
      } catch (error) {
        if (!continueOnError) throw error;
        note(messageOf(error));
        process.exitCode = 1;
      }
    }
  } finally {
    if (results.length > 0) print(results);
  }
}

/** A host that loses a volume loses what it had not synced, so no loose match may take one. */
function flagsFor<Flags extends BatchFlags>(volume: Volume, words: string[], flags: Flags): Flags {
  if (words.length === 0 || words.some((word) => isCalled(volume, word))) return flags;
  if (flags.force && volume.attachments.some(({ here }) => !here)) {
    note(`--force takes "${volume.name}" from another host only by its exact name`);
  }
  return { ...flags, force: false };
}

/** All are found before any is touched, so that a slip in the last name changes nothing. */
async function select(
  call: Call,
  words: string[],
  flags: BatchFlags,
  matching: Matching,
): Promise<Volume[]> {
  if (words.length === 0) return [await selectByFlags(call, flags)];
  refuseBothWays(flags);
  let volumes: Volume[] = [];
  await forEach(
    words,
    flags,
    (word) => selectByWord(call, word, matching),
    (found) => (volumes = found.flat()),
  );
  if (volumes.length === 0) throw new Fault('not-found', 'no volumes found');
  return [...new Map(volumes.map((volume) => [volume.name, volume])).values()];
}
