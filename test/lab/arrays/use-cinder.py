"""Runs Dell's clients from Cinder against a simulator, and prints what they saw as JSON."""

import json
import sys
import uuid
from urllib.parse import urlparse

from cinder import exception, objects

objects.register_all()

from cinder.volume.drivers.dell_emc import xtremio  # noqa: E402
from cinder.volume.drivers.dell_emc.powerflex import rest_client  # noqa: E402


class Settings(dict):
    __getattr__ = safe_get = dict.get


def settings_of(url, certificate, user, password):
    address = urlparse(url)
    return address, Settings(
        san_login=user,
        san_password=password,
        driver_ssl_cert_verify=True,
        driver_ssl_cert_path=certificate,
        xtremio_array_busy_retry_count=2,
        xtremio_array_busy_retry_interval=1,
    )


def failure_of(call, *args, **options):
    try:
        call(*args, **options)
    except exception.CinderException as error:
        return type(error).__name__


def scaleio(address, settings):
    settings.update(san_ip=address.hostname, powerflex_rest_server_port=address.port)
    client = rest_client.RestClient(settings)
    client.do_setup()
    new_id = lambda: str(uuid.uuid4())
    volume = client.create_volume("west", "ssd", new_id(), 10, "ThinProvisioned", "None")
    rounded = client.query_volume(volume)["sizeInKb"]
    snapshot = client.snapshot_volume(volume, new_id())
    is_child = client.query_volume(snapshot)["ancestorVolumeId"] == volume
    client.extend_volume(snapshot, 24)
    client.remove_volume(volume)
    client.remove_volume(volume)
    _, mapped = client.execute_powerflex_post_request(
        "/types/Volume/instances/action/queryIdByKey", {"name": "mapped"}
    )
    client.remove_volume(mapped)
    return {
        "version": client.query_rest_api_version(),
        "rounded": rounded,
        "isChild": is_child,
        "missing": failure_of(client.query_volume, volume),
        "padded": [client.is_volume_creation_safe("west", pool) for pool in ("ssd", "hdd")],
    }


def xms(kind, address, settings):
    settings.update(san_ip=address.netloc)
    client = kind(settings, "")
    release = client.get_cluster()["sys-sw-version"]
    create = ("volumes", "POST", {"vol-name": "theirs", "vol-size": "2g"})
    client.req(*create)
    mapping = ("lun-maps", "POST", {"vol-id": "theirs", "ig-id": "node-a"})
    client.req(*mapping)
    seen = {
        "release": release,
        "duplicate": failure_of(client.req, *create),
        "mappedTwice": failure_of(client.req, *mapping),
        "missing": failure_of(client.req, "volumes", name="none"),
        "lun": client.find_lunmap("node-a", "theirs")["lun"],
        "mapped": client.num_of_mapped_volumes("node-a"),
    }
    index = client.req("volumes", name="theirs")["content"]["index"]
    client.req("lun-maps", "DELETE", name=f"{index}_1_1")
    client.create_snapshot("theirs", "copy")
    client.req("volumes", "PUT", {"vol-size": "3g"}, name="copy")
    client.req("volumes", "DELETE", name="theirs")
    return seen


client, *login = sys.argv[1:]
if client == "scaleio":
    result = scaleio(*settings_of(*login))
else:
    result = xms(getattr(xtremio, client), *settings_of(*login))
print(json.dumps(result))
