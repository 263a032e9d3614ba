import { existsSync } from 'node:fs';
import { release } from 'node:os';
import type { Config } from '../../../config/config.js';
import { isManagedPlugin } from '../../../config/host.js';
import { findProgram } from '../../../os/processes/launcher.js';
import { readAttribute } from '../../../os/files/files.js';
import { isNewer, oldestKernel, type FsType } from '../../../os/filesystems/filesystem.js';
import { hasCapability } from '../../../os/kernel.js';
import type { DriverType } from '../../../storage/driver.js';
import type { Finding } from '../api/schemas.js';

/** What one kind of work needs. A lack is an error if the settings ask for that work. */
export interface Need {
  purpose: string;
  isAskedFor: boolean;
  programs: readonly string[];
  kernelModules: readonly string[];
  /** Debian's package with the programs. */
  from?: string;
}

const filesystemTools: Record<FsType, [from: string, ...programs: string[]]> = {
  ext4: ['e2fsprogs', 'mkfs.ext4', 'e2fsck', 'resize2fs'],
  xfs: ['xfsprogs', 'mkfs.xfs', 'xfs_growfs', 'xfs_io'],
  btrfs: ['btrfs-progs', 'mkfs.btrfs', 'btrfs', 'btrfstune'],
};

export function needsOf(types: DriverType[], defaultFsType: FsType): Need[] {
  const need = (purpose: string, more: Partial<Need>): Need => ({
    ...{ purpose, isAskedFor: true, programs: [], kernelModules: [] },
    ...more,
  });
  const needs = [
    need('mounting', { programs: ['mount', 'umount'], from: 'mount' }),
    ...types.map(({ name, needs }) => need(`the ${name} driver`, needs ?? {})),
  ];
  if (types.every(({ fileShare }) => fileShare)) return needs;
  return [
    ...needs,
    need('disks', { programs: ['blkid', 'fsfreeze'], from: 'util-linux' }),
    ...Object.entries(filesystemTools).map(([type, [from, ...programs]]) =>
      need(`${type} volumes`, {
        ...{ programs, from, kernelModules: [type] },
        isAskedFor: type === defaultFsType,
      }),
    ),
  ];
}

export function checkTools(needs: Need[], path?: string): Finding[] {
  const findings = needs.flatMap(({ purpose, isAskedFor, programs, from }): Finding[] => {
    const missing = programs.filter((program) => !findProgram(program, path)).join(', ');
    if (!missing) return [];
    const message = `not installed, and needed for ${purpose}: ${missing}`;
    const remedy = from ? `Install the package ${from}` : `Install ${missing}`;
    return [{ check: 'tools', level: isAskedFor ? 'error' : 'note', message, remedy }];
  });
  const allThere: Finding = { check: 'tools', level: 'ok', message: 'all are installed' };
  return findings.length > 0 ? findings : [allThere];
}

export function checkKernel(config: Config, needs: Need[], version = release()): Finding[] {
  const findings: Omit<Finding, 'check'>[] = [];
  if (isNewer(oldestKernel, version)) {
    findings.push({
      level: 'warning',
      message: `Linux ${version} may not mount new filesystems, which are made for ${oldestKernel}`,
      remedy: 'Upgrade the kernel',
    });
  }
  for (const { purpose, isAskedFor, kernelModules } of needs) {
    for (const name of kernelModules.filter((name) => !kernelHas(config, name, version))) {
      findings.push({
        level: isAskedFor ? 'error' : 'note',
        message: `no module ${name} was found, which is needed for ${purpose}`,
        remedy: `Install this kernel's modules on the host, and run: modprobe ${name}`,
      });
    }
  }
  if (findings.length === 0) {
    findings.push({ level: 'ok', message: `Linux ${version} has what is needed` });
  }
  return findings.map((finding) => ({ check: 'kernel', ...finding }));
}

export function checkPrivileges({ environment }: Config): Finding {
  const check = 'privileges';
  const grant = (capability: string): string =>
    isManagedPlugin(environment)
      ? `Install a build of the plugin that asks for ${capability}`
      : `Run rexray as root with ${capability}`;
  if (!hasCapability('CAP_SYS_ADMIN')) {
    const message = 'without CAP_SYS_ADMIN, no volume can be mounted';
    return { check, level: 'error', message, remedy: grant('CAP_SYS_ADMIN') };
  }
  if (!hasCapability('CAP_SYS_RESOURCE')) {
    const message = 'without CAP_SYS_RESOURCE, a resized ext4 grows only at its next mount';
    return { check, level: 'note', message, remedy: `${grant('CAP_SYS_RESOURCE')}, or use xfs` };
  }
  return { check, level: 'ok', message: 'volumes can be mounted, and grown while mounted' };
}

/** Loaded, built in, or there to be loaded at its first use. */
function kernelHas(config: Config, name: string, version: string): boolean {
  const filesystems = readAttribute('/proc/filesystems')?.split(/\s+/);
  if (filesystems?.includes(name) || existsSync(`/sys/module/${name}`)) return true;
  return ['modules.builtin', 'modules.dep'].some((list) =>
    readAttribute(config.onHost(`/lib/modules/${version}/${list}`))?.includes(`/${name}.ko`),
  );
}
