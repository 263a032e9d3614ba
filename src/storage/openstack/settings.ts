import { setting, type Setting } from '../../config/setting.js';
import { text } from '../../config/values.js';
import { commonSettings } from './common-settings.js';

/** REX-Ray 0.11 called the driver `cinder`. */
function word(name: string, help: string, more: Partial<Setting<string>> = {}): Setting<string> {
  return setting({
    key: `openstack.${name}`,
    aliases: [`cinder.${name}`],
    type: text,
    help,
    ...more,
  });
}

export const settings = {
  ...commonSettings('openstack', { older: ['cinder'], copyTimeout: '10m' }),
  projectDomainName: word('projectDomainName', "The project's domain, if it is not the user's"),
  tokenID: word('tokenID', 'A token, in place of user and password', { secret: true }),
  trustID: word('trustID', 'A trust to act under, in place of a project'),
  applicationCredentialID: word(
    'applicationCredentialID',
    'An application credential, in place of user, password and project',
  ),
  applicationCredentialSecret: word(
    'applicationCredentialSecret',
    "The application credential's secret",
    { secret: true },
  ),
  availabilityZoneName: word(
    'availabilityZoneName',
    "The zone of new volumes. Default: this server's or, as driver cinder, the cloud's choice",
  ),
  metadataURL: word('metadataURL', 'The metadata service, which tells this server its UUID', {
    default: 'http://169.254.169.254',
  }),
};
