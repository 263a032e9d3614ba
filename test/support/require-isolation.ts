import { networkInterfaces } from 'node:os';

if (process.getuid?.() !== 0 || Object.keys(networkInterfaces()).join() !== 'lo') {
  throw new Error(
    'These tests need root and only loopback. Run them under test/support/isolated.sh',
  );
}
