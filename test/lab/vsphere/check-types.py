"""Reads SOAP exchanges as JSON, and prints what pyVmomi's type data has against them.

vSphere rejects elements that are unknown, missing or out of order, which pyVmomi's own reader
forgives, so the documents are walked here.
"""
import json
import re
import sys
from xml.etree import ElementTree

from pyVmomi import VmomiSupport as types

VIM = "urn:vim25"
VERSION = types.versionMap["vim25/6.0"]
XSI_TYPE = "{http://www.w3.org/2001/XMLSchema-instance}type"
NEVER_SENT = ("msg", "dynamicType", "dynamicProperty")
objections = []


def named(name):
    if name == "ArrayOfManagedObjectReference":
        return types.ManagedObject.Array
    return types.GetWsdlType(*((types.XMLNS_XSD, name[4:]) if name[:4] == "xsd:" else (VIM, name)))


def check_sequence(element, fields, where):
    rest = list(element)
    for field in fields:
        if not types.IsChildVersion(VERSION, field.version):
            continue
        is_list = issubclass(field.type, list)
        count = 0
        while rest and rest[0].tag == "{%s}%s" % (VIM, field.name) and (is_list or count == 0):
            kind = field.type.Item if is_list else field.type
            check_value(rest.pop(0), kind, where + "." + field.name)
            count += 1
        if count == 0 and not field.flags & types.F_OPTIONAL:
            objections.append("%s lacks %s" % (where, field.name))
    objections.extend("%s cannot have %s there" % (where, extra.tag) for extra in rest)


def check_value(element, kind, where):
    given = element.get(XSI_TYPE)
    if given == "LocalizedMethodFault" or (not given and issubclass(kind, Exception)):
        if element.find("{%s}fault" % VIM) is not None:
            return check_value(element[0], object, where + ".fault")
    if element.get("type"):
        actual = named(element.get("type"))
    else:
        actual = named(given) if given else kind
    if not issubclass(actual, kind):
        objections.append("%s cannot be a %s" % (where, actual.__name__))
    elif issubclass(actual, list):
        for item in element:
            check_value(item, actual.Item, where + "[]")
    elif issubclass(actual, (types.DataObject, Exception)):
        own = [field for field in actual._GetPropertyList() if field.name not in NEVER_SENT]
        check_sequence(element, own, where)
    elif issubclass(actual, types.ManagedObject):
        if not element.get("type"):
            objections.append(where + " names no type of object")
    elif issubclass(actual, types.Enum):
        if not isinstance(getattr(actual, element.text, None), actual):
            objections.append("%s cannot be %s" % (where, element.text))
    elif issubclass(actual, int):
        if not re.fullmatch("true|false" if actual is bool else r"-?\d+", element.text or ""):
            objections.append("%s cannot be %s" % (where, element.text))


def check_paths(request):
    for spec in request.iter("{%s}propSet" % VIM):
        for path in spec.findall("{%s}pathSet" % VIM):
            kind = named(spec.findtext("{%s}type" % VIM))
            try:
                for step in path.text.split("."):
                    kind = kind._GetPropertyInfo(step).type
            except AttributeError:
                objections.append("there is no property " + path.text)


def field(name, kind, flags=0):
    return types.Object(name=name, type=kind, version=VERSION, flags=flags)


for exchange in json.load(sys.stdin):
    request = ElementTree.fromstring(exchange["request"])[-1][0]
    response = ElementTree.fromstring(exchange["response"])[-1][0]
    name = request.tag.replace("{%s}" % VIM, "")
    owner = named(request[0].get("type"))
    [method] = [info for info in owner._GetMethodList() if info.wsdlName == name]
    check_sequence(request, [field("_this", owner), *method.params], name)
    check_paths(request)
    if response.find("detail") is not None:
        check_value(response.find("detail")[0], object, name + " fault")
    else:
        is_void = method.result is type(None)
        results = [] if is_void else [field("returnval", method.result, method.resultFlags)]
        check_sequence(response, results, name + "Response")

json.dump(list(dict.fromkeys(objections)), sys.stdout)
