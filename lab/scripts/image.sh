#!/bin/bash
# Print the folder that NAME-image.sh fills. It is built once for each version
# of that script, and shared by all checkouts.
set -euo pipefail
name=${1:?usage: image.sh NAME}
builder=$(dirname "$0")/$name-image.sh
cache=${REJUVD_LAB_CACHE:-/var/cache/rejuvd-lab}
dir=$cache/$name-$(sha256sum <"$builder" | cut -c -12)

mkdir -p "$cache"
exec 9>"$cache/$name.lock"
flock 9
if [ ! -d "$dir" ]; then
	rm -rf --one-file-system "$dir.partial"
	mkdir -m 755 "$dir.partial"
	bash "$builder" "$dir.partial" >&2
	mv "$dir.partial" "$dir"
fi
echo "$dir"
