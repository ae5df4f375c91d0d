PREFIX ?= /usr/local
DESTDIR ?=
# Which lab tests to run, as for go test -run.
RUN ?= .
# For each target of make fuzz.
FUZZ_TIME ?= 5m
# For make package.
DIST ?= dist
ARCHES ?= amd64 arm64
MAINTAINER ?= The rejuvd project
VERSION = $(shell sh packaging/version.sh)
# Go records the commit wherever git can tell it, whatever GOFLAGS says.
BUILDVCS = $(shell test -e .git && git rev-parse HEAD >/dev/null 2>&1 && echo auto || echo false)

TOOLS := $(or $(shell go env GOBIN),$(shell go env GOPATH)/bin)
LINT_VERSION := 2.15.0
LINT := $(TOOLS)/golangci-lint
APIDIFF_VERSION := 0.0.0-20261121134650-e1094eeca1b5
APIDIFF := $(TOOLS)/apidiff
# The exported names of this commit are promised.
API_BASE := 9f13a340c9b370ac115c8cc6ab0983eb9ffc03f1
# The packages that start goroutines or serve several clients at once.
CONCURRENT := ./agent/... ./cmd/... ./collector ./fleet ./internal/httpserver ./libvirt ./model/markov ./model/rewardnet ./simulator/... ./systemd
NFPM_VERSION := 2.48.0
NFPM := $(TOOLS)/nfpm
LAB_PARALLEL ?= 3
RACE_TIMEOUT ?= 15m
LAB_TEST := go test -tags lab -count=1 -timeout 40m -parallel $(LAB_PARALLEL) -v ./lab

.PHONY: build test race race-all fuzz lint linter api apidiff lab lab-nested lab-all lab-slow lab-production lab-reboot lab-install lab-downtime lab-cost lab-soak lab-quiet lab-images lab-packages install package nfpm

build:
	CGO_ENABLED=0 go build -trimpath -buildvcs=$(BUILDVCS) -ldflags '-X main.packageVersion=$(VERSION)' -o rejuvd ./cmd/rejuvd

test:
	go test ./...

race:
	go test -race -timeout $(RACE_TIMEOUT) $(CONCURRENT)

race-all:
	go test -race ./...

fuzz:
	grep -r -o --include='*_test.go' '^func Fuzz[A-Za-z]*' . | while IFS=': ' read -r file _ name; do \
		go test "$${file%/*}" -run '^$$' -fuzz "^$$name\$$" -fuzztime $(FUZZ_TIME) || exit; done

lint: linter
	@unformatted=$$(gofmt -l .) && test -z "$$unformatted" || { echo "run gofmt -w on: $$unformatted" >&2; exit 1; }
	go vet ./...
	go vet -tags lab,lab_inside ./lab/...
	go vet -tags manpages ./cmd/rejuvd
	$(LINT) run --allow-parallel-runners

linter:
	@test "$$($(LINT) version --short 2>/dev/null)" = $(LINT_VERSION) || \
		CGO_ENABLED=0 GOBIN=$(dir $(LINT)) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(LINT_VERSION)

api: apidiff
	bash .ci/apidiff $(APIDIFF) $(API_BASE)

apidiff:
	@go version -m $(APIDIFF) 2>/dev/null | grep -q 'x/exp[[:space:]]v$(APIDIFF_VERSION)[[:space:]]' || \
		CGO_ENABLED=0 GOBIN=$(dir $(APIDIFF)) go install golang.org/x/exp/cmd/apidiff@v$(APIDIFF_VERSION)

lab: lab-packages
	$(LAB_TEST) -run '$(RUN)' -skip '^TestNested|^TestSlow'

lab-nested: lab-packages
	$(LAB_TEST) -run '^TestNested/$(RUN)'

# The nested host takes longest, and in one run with the others it may be the last to start.
lab-all:
	$(MAKE) --jobs 2 --keep-going --output-sync lab lab-nested LAB_PARALLEL=2

lab-slow: lab-packages
	$(LAB_TEST) -timeout 90m -run '^TestSlow'

lab-production: lab-packages
	$(LAB_TEST) -run '^TestSlowProduction'

lab-reboot: lab-packages
	$(LAB_TEST) -run '^TestSlowReboot'

lab-install: lab-packages
	$(LAB_TEST) -run '^TestSlowPackage'

lab-downtime: lab-packages
	$(LAB_TEST) -run '^$$' -bench Downtime -benchtime 3x

lab-cost: lab-packages
	$(LAB_TEST) -run '^$$' -bench 'Cost|Scale' -benchtime 120x

lab-soak: lab-packages
	$(LAB_TEST) -run '^$$' -bench Soak -benchtime 1x -timeout 80m

lab-quiet: lab-packages
	$(LAB_TEST) -run '^$$' -bench Quiet -benchtime 1x -timeout 80m

# The tests build what they lack; this does it ahead of them, for all but the slow ones.
lab-images: lab-packages
	for name in micro tiny sshd nested; do bash lab/scripts/image.sh $$name || exit; done

lab-packages:
	bash lab/scripts/install-packages.sh

# An existing config is kept.
install: build
	install -D -m 755 rejuvd $(DESTDIR)$(PREFIX)/bin/rejuvd
	install -D -m 644 systemd/rejuvd.service $(DESTDIR)$(PREFIX)/lib/systemd/system/rejuvd.service
	test -e $(DESTDIR)/etc/rejuvd/rejuvd.toml || install -D -m 644 configs/rejuvd.toml $(DESTDIR)/etc/rejuvd/rejuvd.toml

package: nfpm
	NFPM='$(NFPM)' VERSION='$(VERSION)' BUILDVCS=$(BUILDVCS) MAINTAINER='$(MAINTAINER)' bash packaging/build.sh '$(DIST)' $(ARCHES)

nfpm:
	@go version -m $(NFPM) 2>/dev/null | grep -q 'nfpm/v2[[:space:]]v$(NFPM_VERSION)[[:space:]]' || \
		CGO_ENABLED=0 GOBIN=$(dir $(NFPM)) go install github.com/goreleaser/nfpm/v2/cmd/nfpm@v$(NFPM_VERSION)
