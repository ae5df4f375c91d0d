#!/bin/bash
# Build a Linux guest, DIR/{vmlinuz,initrd,empty.img}, that prints
# "TICK <boot id> <counter>" (in hex) once a second and has a balloon driver.
# For each number N on its second serial port, it reads N MiB of its disk into its cache.
set -euo pipefail
cd "${1:?usage: tiny-image.sh DIR}"
mkdir -p fs/{bin,dev,proc,mod}

# The kernel is unpacked, not installed, so nothing is added to the system.
apt-get -qq update
pkg=$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends: linux-image/ {print $2; exit}')
apt-get -qq -o APT::Sandbox::User=root download "$pkg"
dpkg-deb -x ./*.deb deb
cp deb/boot/vmlinuz-* vmlinuz
# virtio_balloon reports guest memory statistics to libvirt.
for mod in virtio_ring virtio virtio_pci_legacy_dev virtio_pci_modern_dev virtio_pci virtio_balloon virtio_blk; do
	find deb -name "$mod.ko" -exec cp {} fs/mod/ \;
	echo "$mod" >>fs/mod/order
done
cp "$(command -v busybox)" fs/bin/
cat >fs/init <<-'INIT'
	#!/bin/busybox sh
	/bin/busybox --install -s /bin
	mount -t proc proc /proc
	for m in $(cat /mod/order); do [ -e /mod/$m.ko ] && insmod /mod/$m.ko; done
	mount -t devtmpfs dev /dev
	exec 3</dev/vda # the last close would drop the cache
	while read -r size; do dd if=/dev/vda of=/dev/null bs=1M count=$size 2>/dev/null; echo "status $?"; done <>/dev/ttyS1 >&0 &
	id=$(cat /proc/sys/kernel/random/boot_id) n=0
	while :; do n=$((n + 1)); printf "TICK %s %x\n" $id $n; sleep 1; done
INIT
chmod +x fs/init
(cd fs && find . | cpio --quiet -o -H newc) >initrd
truncate -s 1G empty.img
rm -rf fs deb ./*.deb
