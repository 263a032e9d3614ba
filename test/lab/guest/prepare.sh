#!/bin/sh
# Unpacks Debian's kernel and builds the guests' initramfs, once for each version of these files.
# REXRAY_TEST_KERNEL names another kernel's package, by its absolute path.
set -eu
here=$(dirname "$(realpath "$0")")
PATH=$PATH:/usr/sbin:/sbin
kernel=${REXRAY_TEST_KERNEL:-}
name=guest-$(printf %s "$kernel" | cat "$here/prepare.sh" "$here/init.sh" - | sha256sum | cut -c1-12)
# shellcheck source=test/lab/draft.sh
. "$here/../draft.sh"

download() {
  package=$(apt-cache depends linux-image-amd64 | sed -n 's/.*Depends: \(linux-image-.*\)/\1/p')
  [ -n "$package" ] && apt-get -qq -o APT::Sandbox::User=root download "$package"
}
if [ -n "$kernel" ]; then cp "$kernel" kernel.deb; else download || { apt-get -qq update && download; }; fi
mkdir guest
dpkg-deb --fsys-tarfile ./*.deb | tar -x -C guest --exclude=doc --exclude=sound --exclude=gpu \
  --exclude=media --exclude=wireless --exclude=ethernet --exclude=infiniband --exclude=staging
[ -d guest/lib ] || ln -s usr/lib guest/lib
version=$(ls guest/lib/modules)
depmod --basedir guest "$version"
mv "guest/boot/vmlinuz-$version" guest/kernel

mkdir -p initramfs/bin initramfs/modules
cp /bin/busybox initramfs/bin/
install "$here/init.sh" initramfs/init
modprobe --dirname "$PWD/guest" --set-version "$version" --show-depends --all \
  virtio_pci 9pnet_virtio 9p overlay virtio_console virtio_net |
  awk '$1 == "insmod" && !seen[$2]++ { print NR + 100, $2 }' |
  while read -r order module; do cp "$module" "initramfs/modules/$order-${module##*/}"; done
(cd initramfs && find . | busybox cpio -o -H newc 2>/dev/null) >guest/initramfs

mv --no-target-directory guest "$entry" || [ -d "$entry" ]
