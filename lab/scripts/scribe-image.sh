#!/bin/bash
# Build DIR/base.qcow2, a Linux guest that boots by UEFI and runs QEMU's guest agent.
# Its program appends numbered, checksummed records to the disk from 512 MiB on,
# one to a sector, and prints "TICK <boot id> <number>" (in hex) once each is safe.
set -euo pipefail
cd "${1:?usage: scribe-image.sh DIR}"
mkdir -p fs/{bin,sbin,dev,proc,sys,mod,run,var} esp/EFI/BOOT

# The packages are unpacked, not installed, so nothing is added to the system.
apt-get -qq update
kernel=$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends: linux-image/ {print $2; exit}')
apt-get -qq -o APT::Sandbox::User=root download "$kernel" qemu-guest-agent systemd-boot-efi
for package in ./*.deb; do dpkg-deb -x "$package" deb; done

# Those that are built in are not found.
for mod in virtio_ring virtio virtio_pci_legacy_dev virtio_pci_modern_dev virtio_pci virtio_balloon virtio_blk \
	virtio_console failover net_failover virtio_net efivarfs rng-core tpm tpm_tis_core tpm_tis tpm_crb; do
	find deb -name "$mod.ko" -exec cp {} fs/mod/ \;
	echo "$mod" >>fs/mod/order
done
cp "$(command -v busybox)" deb/usr/sbin/qemu-ga fs/bin/
# QEMU needs all the agent's libraries too, so the machine has them.
ldd fs/bin/qemu-ga | grep -o '/[^ ]*' | xargs cp --dereference --parents --target-directory fs
ln -s /run fs/var/run
# The agent runs these two.
ln -s /bin/busybox fs/sbin/hwclock
printf '#!/bin/sh\ntouch /run/stop\n' >fs/sbin/shutdown

cat >fs/init <<-'INIT'
	#!/bin/busybox sh
	/bin/busybox --install -s /bin
	mount -t proc proc /proc
	mount -t sysfs sysfs /sys
	mount -t devtmpfs dev /dev
	for m in $(cat /mod/order); do [ -e /mod/$m.ko ] && insmod /mod/$m.ko; done
	mount -t efivarfs efivarfs /sys/firmware/efi/efivars
	ip address add 10.78.0.100/24 dev eth0
	ip link set eth0 up
	until port=$(ls /dev/vport*p1 2>/dev/null); do sleep 0.1; done
	qemu-ga --daemonize --path $port

	# The number is kept in memory and the end of the records is looked up on the
	# disk, so a stale image or a second copy writes a number twice.
	first=1048576 boot=$(cat /proc/sys/kernel/random/boot_id)
	taken() { dd if=/dev/vda iflag=direct skip=$slot count=1 2>/dev/null | grep -q ^RECORD; }
	n=$(dd if=/dev/vda skip=$first count=8192 2>/dev/null | tr -d '\0' | grep -c ^RECORD)
	slot=$((first + n))
	until [ -e /run/stop ]; do
		while taken; do slot=$((slot + 1)); done
		n=$((n + 1))
		record="RECORD $n $boot $(date +%s)"
		printf '%-511s\n' "$record $(printf %s "$record" | sha256sum | cut -c -64)" >/run/record
		dd if=/run/record of=/dev/vda oflag=direct conv=notrunc,fsync seek=$slot 2>/dev/null || break
		slot=$((slot + 1))
		printf 'TICK %s %x\n' $boot $n
		sleep 0.3
	done
	poweroff -f
INIT
chmod +x fs/init fs/sbin/shutdown
(cd fs && find . | cpio --quiet -o -H newc) >initrd

# One EFI program holds the kernel, its command line and its files.
printf 'console=ttyS0 quiet mitigations=off no_timer_check' >cmdline
stub=deb/usr/lib/systemd/boot/efi/linuxx64.efi.stub
base=0x$(objdump -p $stub | awk '$1 == "ImageBase" {print $2}')
objcopy --add-section .cmdline=cmdline --change-section-vma .cmdline=$((base + 0x100000)) \
	--add-section .linux="$(echo deb/boot/vmlinuz-*)" --change-section-vma .linux=$((base + 0x200000)) \
	--add-section .initrd=initrd --change-section-vma .initrd=$((base + 0x1400000)) \
	$stub esp/EFI/BOOT/BOOTX64.EFI
# QEMU presents a folder as a partitioned FAT disk of 504 MiB.
qemu-img convert -O qcow2 fat:esp base.qcow2
qemu-img resize -q base.qcow2 516M
rm -rf fs esp deb initrd cmdline ./*.deb
