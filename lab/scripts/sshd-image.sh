#!/bin/bash
# Unpack OpenSSH's server into DIR. Installing it would open the machine to logins.
set -euo pipefail
cd "${1:?usage: sshd-image.sh DIR}"
apt-get -qq update
apt-get -qq -o APT::Sandbox::User=root download openssh-server libwrap0
for package in ./*.deb; do dpkg-deb -x "$package" .; done
rm ./*.deb
