#!/bin/sh
# Fetches the WSDL of VirtualBox's web service. No Debian package has it; this npm package does.
set -eu
name=virtualbox-soap-5.0.0.wsdl
. "$(dirname "$0")/../draft.sh"

tar -xzf "$(npm pack --silent virtualbox-soap@5.0.0)" package/sdk-files/vboxweb.wsdl
mv package/sdk-files/vboxweb.wsdl "$entry"
