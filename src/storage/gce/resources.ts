/** The fields that we use of Compute Engine's resources. Its 64-bit numbers are text. */
import type { GceLabels } from './labels.js';

export interface Disk {
  id: string;
  name: string;
  description?: string;
  zone: string;
  status: string;
  sizeGb: string;
  type: string;
  provisionedIops?: string;
  creationTimestamp: string;
  users?: string[];
  labels?: GceLabels;
  labelFingerprint: string;
}

export interface AttachedDisk {
  /** Absent for a local SSD. */
  source?: string;
  deviceName: string;
  boot?: boolean;
  interface?: string;
}

export interface Instance {
  name: string;
  disks?: AttachedDisk[];
}

export interface Snapshot {
  name: string;
  description?: string;
  status: string;
  sourceDisk?: string;
  diskSizeGb?: string;
  creationTimestamp: string;
  labels?: GceLabels;
}

export interface Operation {
  name: string;
  status: string;
  /** Absent for a global operation. */
  zone?: string;
  httpErrorStatusCode?: number;
  error?: { errors?: { code?: string; message?: string }[] };
}
