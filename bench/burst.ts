import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { execa } from 'execa';
import { quantile, round3, time, type Row } from './measure.js';
import { createMany, nameOf, withSubject, type Foreign } from './subject.js';

/** The kernel keeps every loop device that it was made to add, and refuses to drop one in use. */
const removeLoops = `open my $control, '<', '/dev/loop-control'; ioctl $control, 0x4C81, 0 + s/loop//r for @ARGV`;

const loopDevices = (): string[] =>
  readdirSync('/sys/block').filter((name) => /^loop\d+$/.test(name));

export async function measureBurst(foreign?: Foreign): Promise<Row[]> {
  const before = loopDevices();
  try {
    return await mountAllAtOnce(foreign);
  } finally {
    await execa('perl', [
      '-e',
      removeLoops,
      ...loopDevices().filter((name) => !before.includes(name)),
    ]);
  }
}

function mountAllAtOnce(foreign?: Foreign): Promise<Row[]> {
  return withSubject(foreign, async (subject) => {
    await createMany(subject, 0, 100);
    const volumes = Array.from({ length: 100 }, (_, at) => ({ Name: nameOf(at), ID: 'a' }));
    const forAll = (method: string): Promise<PromiseSettledResult<unknown>[]> =>
      Promise.allSettled(volumes.map((volume) => subject.call(method, volume)));

    const start = performance.now();
    let tookMs: number | undefined;
    const mounting = forAll('Mount').finally(() => (tookMs = performance.now() - start));
    const gets: number[] = [];
    while (tookMs === undefined) {
      gets.push(await time(() => subject.ask('Get', volumes[gets.length % 100])));
      await sleep(2);
    }
    const mounted = (await mounting).filter(({ status }) => status === 'fulfilled').length;
    await forAll('Unmount');

    const slowest = quantile(gets, 0.99);
    return [
      {
        work: '100 first Mounts at once',
        result: `**${mounted}** succeed, in ${round3(tookMs / 1000)} s`,
        target: 'all',
        met: mounted === 100,
      },
      {
        work: 'Get meanwhile, 99th percentile',
        result: `**${round3(slowest)} ms**, of ${gets.length} calls`,
        target: 'under 100 ms',
        met: slowest < 100,
      },
    ];
  });
}
