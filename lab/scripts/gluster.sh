#!/bin/bash
# A shared file system for lab hosts: one GlusterFS brick, with no management
# daemon. It is mounted by FUSE, so the kernel needs no NFS.
#
#   gluster.sh serve DIR                  keep the brick in DIR
#   gluster.sh mount DIR SERVER FOLDER    DIR takes the client's log
set -euo pipefail
[ -e /run/lab-host ] || { echo "this is not a lab host" >&2; exit 2; }
D=${2:?usage: gluster.sh serve|mount DIR}
PORT=24010

# volume NAME TYPE LINE...
volume() { printf '%s\n' "volume $1" "type $2" "${@:3}" end-volume; }

run() { "$1" -f "$D/gluster.vol" -p /run/gluster/pid -l "$D/gluster.log" "${@:2}" || { tail "$D/gluster.log" >&2; exit 1; }; }

mkdir -p /run/gluster
case $1 in
serve)
	mkdir "$D/brick"
	setfattr -n trusted.glusterfs.volume-id -v 0x00000000000000000000000000000001 "$D/brick"
	{
		volume posix storage/posix "option directory $D/brick" 'option reserve 0' \
			'option volume-id 00000000-0000-0000-0000-000000000001'
		volume locks features/locks 'subvolumes posix'
		volume brick performance/io-threads 'subvolumes locks'
		volume server protocol/server 'option transport-type tcp' 'option transport.address-family inet' \
			"option transport.socket.listen-port $PORT" 'option auth.addr.brick.allow 10.77.0.*' \
			'option auth-path brick' 'subvolumes brick'
	} >"$D/gluster.vol"
	run glusterfsd
	;;
mount)
	volume client protocol/client 'option transport-type tcp' 'option transport.address-family inet' \
		"option remote-host $3" "option remote-port $PORT" 'option remote-subvolume brick' >"$D/gluster.vol"
	run glusterfs "$4"
	;;
*) echo "unknown command: $1" >&2; exit 2 ;;
esac
