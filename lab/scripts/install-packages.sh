#!/bin/bash
# Install the Debian packages that the lab needs and this machine lacks.
set -euo pipefail
packages=(
	libvirt-daemon-system libvirt-daemon-driver-qemu libvirt-clients qemu-system-x86 qemu-utils
	binutils busybox-static cpio e2fsprogs iproute2 mmdebstrap openssh-client procps systemd
	ovmf swtpm swtpm-tools glusterfs-client attr
	etcd-server prometheus chromium shellcheck gcc libc6-dev git make python3
	prometheus-node-exporter prometheus-libvirt-exporter
)
missing=()
for package in "${packages[@]}"; do
	[ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0
[ "$(id -u)" -eq 0 ] || { echo "run this as root, to install: ${missing[*]}" >&2; exit 1; }
apt-get -qq update
DEBIAN_FRONTEND=noninteractive apt-get -qq install -y --no-install-recommends "${missing[@]}"
