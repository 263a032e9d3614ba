"""Reads SOAP envelopes as a JSON list, and prints what a WSDL's schema has against each."""
import json
import sys

from lxml import etree

SOAP = "{http://schemas.xmlsoap.org/soap/envelope/}"

declared = etree.parse(sys.argv[1]).find(".//{http://www.w3.org/2001/XMLSchema}schema")
schema = etree.XMLSchema(etree.fromstring(etree.tostring(declared)))


def objections(envelope):
    content = etree.fromstring(envelope.encode()).find(SOAP + "Body")[0]
    if content.tag == SOAP + "Fault":
        content = content.find("detail")[0]
    schema.validate(content)
    return [error.message for error in schema.error_log]


json.dump([text for envelope in json.load(sys.stdin) for text in objections(envelope)], sys.stdout)
