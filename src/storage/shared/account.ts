import type { Config } from '../../config/config.js';
import { nameOf, setting, type Setting } from '../../config/setting.js';
import { text } from '../../config/values.js';

export interface AccountSettings {
  userName: Setting<string>;
  password: Setting<string>;
}

export interface Account {
  username: string;
  password: string;
}

/** Declares `<prefix>.userName` and `<prefix>.password`. */
export function accountSettings(
  prefix: string,
  userHelp: string,
  passwordHelp = 'Its password',
): AccountSettings {
  return {
    userName: setting({ key: `${prefix}.userName`, type: text, help: userHelp }),
    password: setting({ key: `${prefix}.password`, type: text, help: passwordHelp, secret: true }),
  };
}

export function requireAccount(config: Config, keys: AccountSettings): Account {
  return { username: config.require(keys.userName), password: config.require(keys.password) };
}

export function basicAuthorization({ username, password }: Account): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

/** What to do about a login that was refused. */
export function accountRemedy({ userName, password }: AccountSettings): string {
  return `Check ${nameOf(userName)} and ${password.key}`;
}
