import { describeSimulated } from '../../conformance/simulated.js';
import { startBackend } from './backend.js';

describeSimulated('rackspace', startBackend, {
  abilities: ['clone', 'snapshots', 'attachTo', 'findById'],
  size: 75,
});
