#!/bin/bash
# Build a Debian hypervisor with systemd, libvirt and QEMU, to be booted in QEMU:
# DIR/{base.img,vmlinuz,initrd}, and DIR/key, with which root logs in.
# shellcheck disable=SC1091,SC2016
set -euo pipefail
D=${1:?usage: nested-image.sh DIR}
root=$D/root sources=()

ssh-keygen -q -t ed25519 -N '' -C lab -f "$D/key"
for f in /etc/apt/sources.list /etc/apt/sources.list.d/debian.sources; do
	[ -s "$f" ] && sources+=("$f")
done
# A short module list keeps the initramfs small, which matters under TCG.
# The mount namespace keeps the chroot's /proc, /sys and /dev from leaking.
unshare --mount mmdebstrap --mode=root --variant=apt \
	--dpkgopt='force-unsafe-io' \
	--dpkgopt='path-exclude=/usr/share/doc/*' \
	--dpkgopt='path-exclude=/usr/share/locale/*' \
	--essential-hook='mkdir -p "$1/etc/initramfs-tools/conf.d"
		printf "MODULES=list\nRESUME=none\n" >"$1/etc/initramfs-tools/conf.d/lab"
		mkdir -p "$1/usr/share/initramfs-tools/modules.d"
		printf "virtio_pci\nvirtio_blk\next4\n" >"$1/usr/share/initramfs-tools/modules.d/lab"' \
	--include=systemd-sysv,udev,dbus,kmod,procps,iproute2,openssh-server,kexec-tools \
	--include=linux-image-amd64,libvirt-daemon-system,libvirt-clients,qemu-system-x86 \
	"$(. /etc/os-release && echo "$VERSION_CODENAME")" "$root" "${sources[@]}"

echo nested >"$root/etc/hostname"
echo '127.0.0.1 localhost nested' >"$root/etc/hosts"
: >"$root/etc/resolv.conf"
echo '/dev/vda / ext4 defaults 0 0' >"$root/etc/fstab"
install -D -m 600 "$D/key.pub" "$root/root/.ssh/authorized_keys"
# 10.0.2.15 is the guest's fixed address on QEMU's user-mode network.
printf '[Match]\nName=e*\n[Network]\nAddress=10.0.2.15/24\n' >"$root/etc/systemd/network/lab.network"
systemctl -q --root="$root" enable systemd-networkd
systemctl -q --root="$root" mask systemd-networkd-wait-online.service apt-daily.timer \
	apt-daily-upgrade.timer e2scrub_reap.service
echo 'security_driver = "none"' >>"$root/etc/libvirt/qemu.conf"

cp "$root"/boot/vmlinuz-* "$D/vmlinuz"
cp "$root"/boot/initrd.img-* "$D/initrd"
mke2fs -q -t ext4 -d "$root" "$D/base.img" 4G
rm -rf --one-file-system "$root"
