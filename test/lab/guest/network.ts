import { sh } from '../../support/scratch.js';

/** One guest's place on a network. */
export interface Port {
  address: string;
  tap: string;
  mac: string;
}

export type Network = Awaited<ReturnType<typeof startNetwork>>;

/**
 * A bridge that joins guests to the test's own namespace and to nothing else. The test's address
 * lies on `lo`, which stays the only interface that has one.
 */
export async function startNetwork() {
  // Test files share the namespace, so each takes the first number that is free.
  const number = await sh(`
    for n in $(seq 250); do ip link add "lab$n" type bridge && echo "$n" && exit; done; exit 1`);
  const bridge = `lab${number}`;
  const [subnet, address] = [`198.18.${number}.0/24`, `198.18.${number}.1`];
  const taps: string[] = [];
  await sh(
    `ip link set "$1" address 52:54:00:00:00:01 addrgenmode none; ip link set "$1" up
     ip address add "$2/32" dev lo; ip route add "$3" dev "$1" src "$2"`,
    ...[bridge, address, subnet],
  );

  async function addPort(): Promise<Port> {
    const host = taps.length + 11;
    const tap = `${bridge}-${host}`;
    taps.push(tap);
    await sh(
      'ip tuntap add "$1" mode tap; ip link set "$1" addrgenmode none master "$2"; ip link set "$1" up',
      ...[tap, bridge],
    );
    return { address: `198.18.${number}.${host}`, tap, mac: `52:54:00:00:00:${host}` };
  }

  async function stop() {
    await sh(
      'ip address delete "$1/32" dev lo; shift; for link; do ip link delete "$link"; done',
      ...[address, ...taps, bridge],
    );
  }

  /** Guests reach the test's servers at `address`. */
  return { address, subnet, bridge, addPort, stop };
}
