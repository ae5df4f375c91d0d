#!/bin/sh
# Print the version of the checkout in the current folder, in a form that dpkg and rpm
# both sort upwards: the last tag vX.Y.Z (or 0.0.0), then the count of commits since.
set -eu

# A source archive that was unpacked inside another repository must not take its history.
if [ ! -e .git ] || ! commit=$(git rev-parse --short=7 HEAD); then
	echo 0.0.0
	exit
fi
if tag=$(git describe --tags --abbrev=0 --match 'v[0-9]*.[0-9]*.[0-9]*' 2>/dev/null); then
	count=$(git rev-list --count "$tag..HEAD")
else
	[ "$(git rev-parse --is-shallow-repository)" = false ] ||
		echo "this clone is shallow, so its version is too low; run git fetch --unshallow" >&2
	tag=v0.0.0 count=$(git rev-list --count HEAD)
fi
# With a tilde, 1.0.0~rc1 comes before 1.0.0.
release=$(echo "${tag#v}" | tr - '~')

if [ -n "$(git --no-optional-locks status --porcelain)" ]; then
	echo "$release+$count.g$commit.modified"
elif [ "$count" -gt 0 ]; then
	echo "$release+$count.g$commit"
else
	echo "$release"
fi
