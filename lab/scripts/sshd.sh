#!/bin/bash
# Let root log in to a lab host, and from it to the others, with one key that is also every host's own.
#
#   sshd.sh IMAGE KEY
set -euo pipefail
[ -e /run/lab-host ] || { echo "this is not a lab host" >&2; exit 2; }
image=${1:?usage: sshd.sh IMAGE KEY} key=$2 home=/run/lab-home

# This /etc is the host's own. A new home keeps the real root's keys and profile out of the lab.
sed -i -e "/^root:/c root:x:0:0::$home:/bin/sh" -e '/^sshd:/d' /etc/passwd
# A star matches no password, and unlike an exclamation mark it leaves keys usable.
sed -i '/^root:/c root:*:::::::' /etc/shadow
echo 'sshd:*:65533:65534::/run/sshd:/bin/false' >>/etc/passwd
mkdir -p /run/sshd
install -D -m 600 "$key" $home/.ssh/id_ed25519
cp "$key.pub" $home/.ssh/authorized_keys
echo "* $(<"$key.pub")" >$home/.ssh/known_hosts
LD_LIBRARY_PATH=$image/usr/lib/x86_64-linux-gnu "$image/usr/sbin/sshd" -f /dev/null -h "$key" \
	-o PasswordAuthentication=no -E /run/sshd.log
