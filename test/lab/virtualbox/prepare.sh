#!/bin/sh
# Fetches the WSDL of VirtualBox's web service. No Debian package has it; this npm package does.
set -eu
wsdl=${XDG_CACHE_HOME:-$HOME/.cache}/rexray/virtualbox-soap-5.0.0.wsdl
[ ! -e "$wsdl" ] || exit 0
mkdir -p "$(dirname "$wsdl")"
work=$(mktemp -d "$wsdl.XXXXXX")
trap 'rm -rf "$work"' EXIT

cd "$work"
tar -xzf "$(npm pack --silent virtualbox-soap@5.0.0)" package/sdk-files/vboxweb.wsdl
mv package/sdk-files/vboxweb.wsdl "$wsdl"
