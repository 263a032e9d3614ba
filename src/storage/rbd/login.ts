import { keepSecret } from '../../errors.js';

export interface Login {
  /** As in `client.admin`. */
  name: string;
  cluster: string;
  conf: string | null;
}

/** Ceph's commands read these arguments themselves, and leave the rest to its library. */
export function loginOf(cephArgs: string): Login {
  const login: Login = { name: 'client.admin', cluster: 'ceph', conf: null };
  const flags = /(?:^|\s)(--id|--user|-i|--name|-n|--cluster|--conf|-c|--key)(?:=|\s+)(\S+)/g;
  for (const [, flag, value = ''] of cephArgs.matchAll(flags)) {
    if (flag === '--key') keepSecret(value);
    else if (flag === '--cluster') login.cluster = value;
    else if (flag === '--conf' || flag === '-c') login.conf = value;
    else login.name = flag === '--name' || flag === '-n' ? value : `client.${value}`;
  }
  return login;
}
