import { readlinkSync } from 'node:fs';
import { networkInterfaces } from 'node:os';

const isShared = (kind: string) =>
  readlinkSync(`/proc/self/ns/${kind}`) === readlinkSync(`/proc/${process.ppid}/ns/${kind}`);

if (['mnt', 'net'].some(isShared) || Object.keys(networkInterfaces()).join() !== 'lo') {
  throw new Error('This test file has no namespaces of its own: see test/support/isolated-pool.ts');
}
