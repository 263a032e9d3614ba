import type { Call, Reply } from '../kit/server.js';
import { account } from './keystone.js';
import { GiB, refuse, type Item, type Snapshot, type State, type Volume } from './state.js';
import { showPage, showSnapshot, showVolume } from './views.js';

type Json = ReturnType<typeof JSON.parse>;

const accepted = { status: 202 };

/** Block Storage, in the one version that the rules name. */
export class Cinder {
  constructor(private readonly state: State) {}

  handle(call: Call): Reply {
    const { state } = this;
    const { rules } = state;
    const [, version, project, kind, id, below] = call.url.pathname.split('/');
    if (version !== `v${rules.cinder}`) return { status: 404, body: '404 Not Found' };
    if (project !== account.projectId) refuse(400, 'Malformed request url');
    const body = call.body ? JSON.parse(call.body) : {};
    const volume = (one: Volume) => showVolume(rules, one);
    const snapshot = (one: Snapshot) => showSnapshot(rules, one);
    const made = rules.cinder === 1 ? 200 : 202;

    const path = [kind, id && id !== 'detail' && ':id', below].filter(Boolean).join('/');
    switch (`${call.method} ${path}`) {
      case 'GET volumes':
        return { body: showPage(rules, call, kind, state.volumes.values(), volume) };
      case 'GET volumes/:id':
        return { body: { volume: volume(state.volume(id)) } };
      case 'POST volumes':
        return { status: made, body: { volume: volume(this.create(body.volume)) } };
      case 'DELETE volumes/:id':
        return this.remove(state.volume(id));
      case 'GET snapshots':
        return { body: showPage(rules, call, kind, state.snapshots.values(), snapshot) };
      case 'GET snapshots/:id':
        return { body: { snapshot: snapshot(state.snapshot(id)) } };
      case 'POST snapshots':
        return { status: made, body: { snapshot: snapshot(this.takeSnapshot(body.snapshot)) } };
      case 'DELETE snapshots/:id':
        return this.erase(state.snapshots, state.snapshot(id));
      case 'POST volumes/:id/metadata':
        if (rules.rackspace) break;
        return {
          body: { metadata: Object.assign(state.volume(id).metadata, checked(body.metadata)) },
        };
      case 'POST volumes/:id/action':
        if (rules.rackspace) break;
        return this.act(state.volume(id), body, call);
    }
    return { status: 404, body: '404 Not Found' };
  }

  private create(asked: Json): Volume {
    const { state } = this;
    const { rules } = state;
    const source: Item | undefined = asked.snapshot_id
      ? state.snapshot(asked.snapshot_id)
      : asked.source_volid && state.volume(asked.source_volid);
    const parent = source && state.volume((source as Snapshot).volumeId ?? source.id);
    const size = asked.size ?? source?.size;
    const type = asked.volume_type ?? parent?.type ?? rules.types[0];
    const zone =
      (!rules.rackspace && asked.availability_zone) || (parent?.zone ?? rules.volumeZones[0]);

    if (!Number.isInteger(size) || size < Math.max(rules.smallest, source?.size ?? 0)) {
      refuse(400, `Invalid input received: Volume size '${size}' is too small or no integer.`);
    }
    if (source && !['available', 'in-use'].includes(source.status)) {
      refuse(400, `Invalid volume: the source's status must be available, not ${source.status}.`);
    }
    if (!rules.types.includes(type))
      refuse(404, `Volume type with name ${type} could not be found.`);
    if (!rules.volumeZones.includes(zone)) refuse(400, `Availability zone '${zone}' is invalid.`);
    if (parent && zone !== parent.zone) {
      refuse(
        400,
        'Invalid input received: Volume must be in the same availability zone as its source',
      );
    }
    if (state.volumes.size >= rules.quota) {
      refuse(
        413,
        `VolumeLimitExceeded: Maximum number of volumes allowed (${rules.quota}) exceeded`,
      );
    }

    const volume = state.addVolume(null, {
      ...this.textsOf(asked),
      status: 'creating',
      size,
      type,
      zone,
      snapshotId: asked.snapshot_id,
      sourceId: asked.source_volid,
    });
    state.later('create', (works) => {
      volume.status = works ? 'available' : 'error';
      if (source) volume.platter = state.platterOf(source).copy(size * GiB);
      else if (type === 'LUKS') state.platterOf(volume).fillWithNoise();
    });
    return volume;
  }

  private remove(volume: Volume): Reply {
    if ([...this.state.snapshots.values()].some(({ volumeId }) => volumeId === volume.id)) {
      refuse(
        400,
        'Invalid volume: Volume must not be attached, belong to a group or have snapshots.',
      );
    }
    return this.erase(this.state.volumes, volume);
  }

  private erase(from: Map<string, Item>, item: Item): Reply {
    if (!['available', 'error', 'error_extending'].includes(item.status)) {
      refuse(400, 'Invalid volume: status must be available or error.');
    }
    item.status = 'deleting';
    this.state.later('delete', (works) => {
      // A snapshot that the backend still needs comes back.
      if (!works) return void (item.status = 'volumeId' in item ? 'available' : 'error_deleting');
      item.platter?.destroy();
      from.delete(item.id);
    });
    return accepted;
  }

  private takeSnapshot(asked: Json): Snapshot {
    const { state } = this;
    const volume = state.volume(asked.volume_id);
    const isForced = String(asked.force).toLowerCase() === 'true';
    if (volume.status !== 'available' && !(isForced && volume.status === 'in-use')) {
      refuse(400, `Invalid volume: status must be available, but is: ${volume.status}.`);
    }
    const item = state.newItem(null, volume.size, 'creating');
    const snapshot = { ...item, ...this.textsOf(asked), volumeId: volume.id };
    state.snapshots.set(snapshot.id, snapshot);
    // The point in time comes after the answer, as it does in Cinder.
    state.later('snapshot', (works) => {
      snapshot.platter = state.platterOf(volume).copy();
      snapshot.status = works ? 'available' : 'error';
    });
    return snapshot;
  }

  private act(volume: Volume, action: Json, { headers }: Call): Reply {
    const { state } = this;
    if (!action['os-extend']) refuse(403, "Policy doesn't allow this action to be performed.");
    const minor = Number(
      /^volume 3\.(\d+)$/.exec(String(headers['openstack-api-version']))?.[1] ?? 0,
    );
    if (minor >= 42 && !state.rules.growsAttached)
      refuse(406, `Version 3.${minor} is not supported`);
    const { status, size } = volume;
    const wanted = action['os-extend'].new_size;
    if (status !== 'available' && !(status === 'in-use' && minor >= 42)) {
      refuse(400, `Invalid volume: status must be available to extend, currently ${status}.`);
    }
    if (!(wanted > size)) refuse(400, 'New size for extend must be greater than current size.');
    volume.status = 'extending';
    state.later('extend', (works) => {
      if (!works) return void (volume.status = 'error_extending');
      volume.platter?.grow(wanted * GiB);
      Object.assign(volume, { status, size: wanted });
    });
    return accepted;
  }

  private textsOf(asked: Json) {
    const prefix = this.state.rules.cinder === 1 ? 'display_' : '';
    const { [`${prefix}name`]: name, [`${prefix}description`]: description } = asked;
    if (name?.length > 255 || description?.length > 255) refuse(400, 'The text is too long');
    return {
      name: name?.trim() ?? null,
      description: description ?? null,
      metadata: checked(asked.metadata),
    };
  }
}

function checked(metadata: Json = {}): Record<string, string> {
  for (const [key, value] of Object.entries(metadata)) {
    if (!/^[\w:. -]{1,255}$/.test(key) || typeof value !== 'string' || value.length > 255) {
      refuse(400, `Invalid input for field/attribute metadata. Value: ${key}`);
    }
  }
  return metadata;
}
