import { setting } from '../../config/setting.js';
import { boolean, duration, integer, oneOf, text } from '../../config/values.js';
import { accountSettings } from '../shared/account.js';
import { tlsSettings, type TlsSettings } from '../shared/settings.js';

const smis = tlsSettings('vmax');

/** `vmax.insecure` is taken: in REX-Ray it chose plain HTTP. */
export const smisTls: TlsSettings = {
  insecure: { ...smis.insecure, key: 'vmax.skipVerify' },
  caCert: smis.caCert,
};

export const vsphereAccount = accountSettings(
  'vmax.vmh',
  'The vSphere user',
  "That user's password",
);
export const vsphereTls = tlsSettings('vmax.vmh');

export const settings = {
  smisHost: setting({
    key: 'vmax.smisHost',
    type: text,
    help: "The host of the array's SMI-S provider",
  }),
  smisPort: setting({
    key: 'vmax.smisPort',
    type: integer(1, 65535),
    help: "The provider's port. Default: 5989, or 5988 with vmax.insecure",
  }),
  plainHttp: setting({
    key: 'vmax.insecure',
    type: boolean,
    default: 'false',
    help: 'Reach the provider over plain HTTP',
  }),
  skipVerify: smisTls.insecure,
  caCert: smisTls.caCert,
  ...accountSettings('vmax', "The provider's user", "That user's password"),
  sid: setting({
    key: 'vmax.sid',
    type: { expects: '12 digits', parse: (value) => (/^\d{12}$/.test(value) ? value : undefined) },
    help: "The array's ID, with its leading zeros",
  }),
  volumePrefix: setting({
    key: 'vmax.volumePrefix',
    type: text,
    help: "Put before a volume's name on the array. Devices without it are not seen",
  }),
  storageGroup: setting({
    key: 'vmax.storageGroup',
    type: text,
    help: 'A storage group that is masked to every ESXi host of the cluster',
  }),
  jobTimeout: setting({
    key: 'vmax.jobTimeout',
    type: duration,
    default: '5m',
    help: 'How long a job of the array, or a task or rescan of vSphere, may take',
  }),
  mode: setting({
    key: 'vmax.mode',
    type: oneOf('vmh'),
    default: 'vmh',
    help: 'How a device reaches this host. There is one way: as a raw device mapping of vSphere',
  }),
  vmhHost: setting({
    key: 'vmax.vmh.host',
    type: text,
    help: 'The vCenter or ESXi host that manages this machine, with its port if that is not 443',
  }),
  vmhUserName: vsphereAccount.userName,
  vmhPassword: vsphereAccount.password,
  vmhInsecure: vsphereTls.insecure,
  vmhCaCert: vsphereTls.caCert,
};
