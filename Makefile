PREFIX ?= /usr/local
DESTDIR ?=
# Which lab tests to run, as for go test -run.
RUN ?= .

LINT_VERSION := 2.15.0
LINT := $(shell go env GOPATH)/bin/golangci-lint
LAB_TEST := go test -tags lab -count=1 -timeout 40m -v ./lab

.PHONY: build test lint lab lab-nested lab-packages install

build:
	CGO_ENABLED=0 go build -trimpath -o rejuvd ./cmd/rejuvd

test:
	go test ./...

lint:
	@unformatted=$$(gofmt -l .) && test -z "$$unformatted" || { echo "run gofmt -w on: $$unformatted" >&2; exit 1; }
	go vet ./...
	go vet -tags lab,lab_inside ./lab/...
	@test "$$($(LINT) version --short 2>/dev/null)" = $(LINT_VERSION) || \
		GOBIN=$(dir $(LINT)) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(LINT_VERSION)
	$(LINT) run --allow-parallel-runners

lab: lab-packages
	$(LAB_TEST) -run '$(RUN)' -skip '^TestNested'

lab-nested: lab-packages
	$(LAB_TEST) -run '^TestNested/$(RUN)'

lab-packages:
	bash lab/scripts/install-packages.sh

# An existing config is kept.
install: build
	install -D -m 755 rejuvd $(DESTDIR)$(PREFIX)/bin/rejuvd
	install -D -m 644 systemd/rejuvd.service $(DESTDIR)$(PREFIX)/lib/systemd/system/rejuvd.service
	test -e $(DESTDIR)/etc/rejuvd/rejuvd.toml || install -D -m 644 configs/rejuvd.toml $(DESTDIR)/etc/rejuvd/rejuvd.toml
