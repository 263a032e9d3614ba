import { startEngine } from '../test/engine/rig/engine.js';
import { compare, time, type Row } from './measure.js';

/** The managed plugin, on a private engine. */
export async function measureEngine(): Promise<Row[]> {
  const engine = await startEngine();
  try {
    await engine.install();
    await engine.create('ours', { size: '1' });
    await engine.create('theirs', {}, 'local');
    const runOn = (volume: string) => () => time(() => engine.inContainer(volume, 'true'));
    const work = "`docker run` with a volume, against Docker's `local` driver";
    return [
      await compare({
        work,
        rounds: 30,
        ours: runOn('ours'),
        baseline: runOn('theirs'),
        atMost: 1.15,
      }),
    ];
  } finally {
    await engine.stop();
  }
}
