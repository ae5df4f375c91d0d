#!/bin/bash
# Build DIR/usr: the programs of a Debian 13 hypervisor, with libvirt 11 and
# QEMU 10. A lab host mounts it over its own /usr.
set -euo pipefail
D=${1:?usage: trixie-image.sh DIR}
root=$D/root

# shellcheck disable=SC2016 # apt's own syntax
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
# The mount namespace keeps the chroot's /proc, /sys and /dev from leaking.
unshare --mount mmdebstrap --mode=root --variant=apt \
	--keyring=/usr/share/keyrings/debian-archive-keyring.gpg \
	--dpkgopt='force-unsafe-io' \
	--dpkgopt='path-exclude=/usr/share/doc/*' \
	--dpkgopt='path-exclude=/usr/share/locale/*' \
	--dpkgopt='path-exclude=/usr/share/man/*' \
	--include=libvirt-daemon,libvirt-daemon-log,libvirt-clients \
	--include=libvirt-daemon-driver-{qemu,network,interface,secret,nwfilter,storage} \
	--include=qemu-system-x86,qemu-utils,ovmf,swtpm,swtpm-tools,glusterfs-client \
	--include=iproute2,procps,mount,hostname,openssh-client \
	trixie "$root" "deb ${mirror:?apt knows no Debian mirror; run apt-get update} trixie main"

mv "$root/usr" "$D/usr"
rm -rf --one-file-system "$root"
