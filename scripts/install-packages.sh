#!/bin/sh
# Installs the Debian packages listed in the given files, without starting their services.
set -eu

missing=
for package in $(sed 's/#.*//' "$@"); do
  dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null | grep -qx installed ||
    missing="$missing $package"
done
[ -n "$missing" ] || exit 0

exec 9>/run/lock/rexray-packages
flock 9
policy=/usr/sbin/policy-rc.d
if [ ! -e $policy ]; then
  trap 'rm -f $policy' EXIT
  printf '#!/bin/sh\nexit 101\n' >$policy
  chmod +x $policy
fi
export DEBIAN_FRONTEND=noninteractive
apt-get -qq update
# shellcheck disable=SC2086
apt-get -qq -o DPkg::Lock::Timeout=600 install --no-install-recommends $missing >/dev/null
