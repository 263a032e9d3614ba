"""A volume's life through openstacksdk, reported as JSON. Its input is JSON too."""
import json
import sys

import openstack

given = json.load(sys.stdin)
cloud = openstack.connect(
    auth=given["auth"], auth_type="password", load_yaml_config=False, load_envvars=False
)
storage, compute = cloud.block_storage, cloud.compute
seen = {}


def reach(item, status):
    return storage.wait_for_status(item, status, interval=0.05, wait=60)


def refusal(call):
    try:
        call()
    except openstack.exceptions.HttpException as error:
        return [error.status_code, error.details]


volume = storage.create_volume(name="from-sdk", size=2, volume_type="fast", metadata={"a": "1"})
seen["new"] = volume.status
volume = reach(volume, "available")
storage.set_volume_metadata(volume, b="2")
storage.extend_volume(volume, 3)
volume = reach(storage.get_volume(volume.id), "available")
seen["volume"] = [volume.name, volume.size, volume.volume_type, volume.metadata]

server = compute.get_server(given["server"])
compute.create_volume_attachment(server, volume_id=volume.id)
volume = reach(storage.get_volume(volume.id), "in-use")
seen["holders"] = [attachment["server_id"] for attachment in volume.attachments]
seen["booked"] = [one.volume_id == volume.id for one in compute.volume_attachments(server)]
seen["deleteAttached"] = refusal(lambda: storage.delete_volume(volume))

snapshot = storage.create_snapshot(volume_id=volume.id, name="by-sdk", is_forced=True)
snapshot = reach(snapshot, "available")
restored = reach(storage.create_volume(name="restored", snapshot_id=snapshot.id, size=3), "available")
seen["restored"] = restored.snapshot_id == snapshot.id

compute.delete_volume_attachment(volume.id, server, ignore_missing=False)
reach(storage.get_volume(volume.id), "available")
storage.delete_volume(restored)
storage.wait_for_delete(restored, interval=0.05)
seen["missing"] = refusal(lambda: storage.get_volume(restored.id))
seen["listed"] = len({one.id for one in storage.volumes()})
seen["filtered"] = [one.name for one in storage.volumes(name="seed-7")]
print(json.dumps(seen))
