#!/bin/bash
# Write a .deb and an .rpm for each architecture to DIR. `make package` runs this from the checkout's root.
set -euo pipefail
dist=${1:?usage: build.sh DIR ARCH...}
shift
: "${NFPM:?}" "${MAINTAINER:?}"
if ! [[ $VERSION =~ ^[0-9][0-9A-Za-z.+~]*$ ]]; then
	echo "VERSION is \"$VERSION\"; it must begin with a digit, and hold only letters, digits and . + ~" >&2
	exit 2
fi

# With the commit's date on every file, the same commit gives the same packages.
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
STAGE=$(mktemp -d)
trap 'rm -rf "$STAGE"' EXIT
export SOURCE_DATE_EPOCH STAGE CGO_ENABLED=0 GOOS=linux

build() { go build -trimpath -buildvcs="${BUILDVCS:?}" -ldflags "-s -w -X main.packageVersion=$VERSION" "$@"; }

umask 022
mkdir -p "$dist" "$STAGE"/{bin,man,doc,monitoring}
GOOS='' GOARCH='' build -tags manpages -o "$STAGE/generator" ./cmd/rejuvd
"$STAGE/generator" write-man-pages "$STAGE/man"
gzip -9n "$STAGE"/man/*
for shell in bash zsh fish; do
	"$STAGE/generator" completion "$shell" >"$STAGE/completion.$shell"
done
cp -R README.md docs "$STAGE/doc"
cp -R configs/monitoring/. "$STAGE/monitoring"
rm -rf "$STAGE"/monitoring/{testdata,*.go}
chmod -R u=rwX,go=rX "$STAGE"/{doc,monitoring}

for arch; do
	GOARCH=$arch build -o "$STAGE/bin/" ./cmd/rejuvd ./packaging/guard
	for format in deb rpm; do
		ARCH=$arch "$NFPM" package --config packaging/nfpm.yaml --packager "$format" --target "$dist"
	done
done
