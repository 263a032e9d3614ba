import { compare, typical, type Row } from './measure.js';
import { createMany, nameOf, withSubject, type Foreign, type Subject } from './subject.js';

/** Calls of each side before it is timed, so that neither runs code that is not compiled yet. */
const warmUp = 5000;

export function measureReads(foreign?: Foreign): Promise<Row[]> {
  return withSubject(foreign, async (subject) => {
    const timed = (method: string, runs: number, body?: () => object) => () =>
      typical(runs, () => subject.ask(method, body?.()));
    const baseline = timed('Capabilities', 200);
    const against = (what: string, ours: () => Promise<number>, atMost?: number): Promise<Row> =>
      compare({ work: `${what}, against Capabilities`, rounds: 15, ours, baseline, atMost });

    await createMany(subject, 0, 1000);
    await typical(warmUp, () => subject.ask('Capabilities'));
    const rows = [await against('List of 1,000 volumes', timed('List', 30), 15)];
    const afterChange = async (): Promise<number> => {
      await subject.create(nameOf('passing'));
      await subject.call('Remove', { Name: nameOf('passing') });
      return typical(1, () => subject.ask('List'));
    };
    rows.push(await against('The first List of them after a change', afterChange, 15));
    const listOf1000 = await timed('List', 200)();

    await createMany(subject, 1000, 10_000);
    rows.push(await compareLists(subject, foreign, listOf1000));

    let turn = 0;
    const idle = (): object => ({ Name: nameOf(1 + ((turn++ * 7919) % 9999)) });
    const held = { Name: nameOf(0), ID: 'a' };
    await subject.call('Mount', held);
    try {
      for (const method of ['Get', 'Path']) {
        await typical(warmUp, () => subject.ask(method, turn++ % 3 ? idle() : held));
        rows.push(await against(`${method} among 10,000 volumes`, timed(method, 200, idle), 2));
        rows.push(
          await against(
            `${method} of a mounted one`,
            timed(method, 200, () => held),
            2,
          ),
        );
      }
    } finally {
      await subject.call('Unmount', held);
    }
    return rows;
  });
}

/** A foreign plugin has one store, so its figure for 1,000 is the earlier one. */
async function compareLists(
  large: Subject,
  foreign: Foreign | undefined,
  earlier: number,
): Promise<Row> {
  const against = (baseline: () => Promise<number>): Promise<Row> =>
    compare({
      work: 'List of 10,000 volumes, against 1,000',
      rounds: 15,
      ours: () => typical(10, () => large.ask('List')),
      baseline,
      atMost: 12,
    });
  if (foreign) return against(() => Promise.resolve(earlier));
  return withSubject(undefined, async (small) => {
    await createMany(small, 0, 1000);
    await typical(300, () => small.ask('List'));
    return against(() => typical(30, () => small.ask('List')));
  });
}
