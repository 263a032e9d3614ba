import { startSwarm, untilWriting } from '../test/lab/swarm/swarm.js';
import { round3, time, type Row } from './measure.js';

/** Once, with Swarm's default heartbeat, and a simulator whose attach and detach take no time. */
export async function measureFailover(): Promise<Row[]> {
  const swarm = await startSwarm({ REXRAY_PREEMPT: 'true', REXRAY_LOGLEVEL: 'info' });
  try {
    await swarm.deployOnWorker('app');
    const totalMs = await time(async () => {
      await swarm.killWorker();
      await untilWriting(swarm.manager, 'app');
    });
    const operations = swarm.manager.engine.log().matchAll(/\\"seconds\\":([\d.]+)/g);
    const ours = [...operations].reduce((sum, [, seconds]) => sum + Number(seconds), 0);
    if (ours === 0) throw new Error("the plugin's log shows no operation");
    const work = "From a Swarm node's death to the first write on the other";
    return [
      {
        work,
        result: `**${round3(totalMs / 1000)} s**, of which our Mount takes ${round3(ours)} s`,
      },
    ];
  } finally {
    await swarm.stop();
  }
}
