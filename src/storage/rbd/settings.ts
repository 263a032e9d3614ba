import { setting } from '../../config/setting.js';
import { boolean, duration, text } from '../../config/values.js';

export const settings = {
  defaultPool: setting({
    key: 'rbd.defaultPool',
    type: text,
    default: 'rbd',
    help: 'The pool of a volume whose name is not POOL.IMAGE',
  }),
  cephArgs: setting({
    key: 'rbd.cephArgs',
    type: text,
    help: "Arguments for Ceph's client, such as --id docker or --cluster backup",
    secret: true,
    variables: ['CEPH_ARGS'],
  }),
  testModule: setting({
    key: 'rbd.testModule',
    type: boolean,
    default: 'true',
    help: 'Load the kernel module rbd if it is missing. The managed plugin cannot',
  }),
  timeout: setting({
    key: 'rbd.timeout',
    type: duration,
    default: '20s',
    help: 'How long the cluster may take to answer one request',
  }),
};
