import { describeSimulated } from '../../conformance/simulated.js';
import { startBackend } from './backend.js';

describeSimulated('ec2', startBackend, {
  abilities: [
    'labels',
    'evict',
    'grow',
    'clone',
    'snapshots',
    'snapshotCopy',
    'attachTo',
    'findById',
  ],
});
