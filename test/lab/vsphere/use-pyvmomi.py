"""Maps the one free LUN into a machine through pyVmomi, and prints what it saw as JSON."""
import json
import os
import ssl
import sys
import time

from pyVmomi import SoapStubAdapter, vim, vmodl

Collector = vmodl.query.PropertyCollector
host, port = os.environ["VMAX_VMH_HOST"].split(":")
context = ssl.create_default_context(cafile=os.environ["VMAX_VMH_CACERT"])
stub = SoapStubAdapter(host, int(port), version="vim.version.version10", sslContext=context)
content = vim.ServiceInstance("ServiceInstance", stub).RetrieveContent()
seen = {}


def fault_of(call):
    try:
        call()
    except vmodl.MethodFault as fault:
        return type(fault).__name__


def retrieve(kind, paths, start):
    spec = Collector.FilterSpec(
        propSet=[Collector.PropertySpec(type=kind, pathSet=paths)], objectSet=[start]
    )
    page = content.propertyCollector.RetrievePropertiesEx([spec], Collector.RetrieveOptions())
    objects = list(page.objects)
    while page.token:
        page = content.propertyCollector.ContinueRetrievePropertiesEx(page.token)
        objects += page.objects
    return {found.obj: {item.name: item.val for item in found.propSet} for found in objects}


def read(managed, path):
    return retrieve(type(managed), [path], Collector.ObjectSpec(obj=managed))[managed].get(path)


def reconfigure(machine, **spec):
    task = machine.ReconfigVM_Task(vim.vm.ConfigSpec(**spec))
    while read(task, "info.state") in ("queued", "running"):
        time.sleep(0.02)
    error = read(task, "info.error")
    return type(error).__name__ if error else read(task, "info.state")


def view():
    return content.viewManager.CreateContainerView(content.rootFolder, [vim.VirtualMachine], True)


user = os.environ["VMAX_VMH_USERNAME"]
seen["beforeLogin"] = fault_of(view)
seen["wrongPassword"] = fault_of(lambda: content.sessionManager.Login(user, "wrong"))
content.sessionManager.Login(user, os.environ["VMAX_VMH_PASSWORD"])

traversal = Collector.TraversalSpec(type=vim.view.ContainerView, path="view")
start = Collector.ObjectSpec(obj=view(), skip=True, selectSet=[traversal])
machines = retrieve(vim.VirtualMachine, ["name", "config.hardware.device"], start)
Mapping = vim.vm.device.VirtualDisk.RawDiskMappingVer1BackingInfo
seen["machines"] = len(machines)
seen["mappings"] = {
    found["name"]: [
        device.backing.lunUuid
        for device in found["config.hardware.device"]
        if isinstance(device.backing, Mapping)
    ]
    for found in machines.values()
}

[machine] = [key for key, found in machines.items() if found["name"] == sys.argv[1]]
read(read(machine, "runtime.host"), "configManager.storageSystem").RescanAllHba()
[offer] = read(machine, "environmentBrowser").QueryConfigTarget().scsiDisk
seen["offered"] = offer.disk.canonicalName
backing = Mapping(
    lunUuid=offer.disk.uuid, deviceName=offer.disk.deviceName, compatibilityMode="physicalMode"
)


def add_at(unit):
    disk = vim.vm.device.VirtualDisk(key=-1, controllerKey=1000, unitNumber=unit, backing=backing)
    return [vim.vm.device.VirtualDeviceSpec(operation="add", fileOperation="create", device=disk)]


seen["atUnit7"] = reconfigure(machine, deviceChange=add_at(7))
seen["outOfDate"] = reconfigure(machine, changeVersion="0", deviceChange=add_at(3))
seen["atUnit3"] = reconfigure(machine, deviceChange=add_at(3))
content.sessionManager.Logout()
json.dump(seen, sys.stdout)
