/** The full form of each test runs under `make soak`. */
export const soak = process.env.REXRAY_SOAK === '1';
export const seed = Number(process.env.REXRAY_SEED ?? 1);

/** Numbers from 0 to below `limit`, the same ones for the same seed. */
export function randomFrom(start: number) {
  let state = start;
  return (limit: number) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
}

export type Random = ReturnType<typeof randomFrom>;

export function shuffled<T>(items: readonly T[], random: Random): T[] {
  const left = [...items];
  return items.map(() => left.splice(random(left.length), 1)[0]);
}
