version: "2"

run:
  build-tags: [lab, lab_inside]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  exclusions:
    presets: [std-error-handling]
  settings:
    staticcheck:
      # The defaults, less ST1005: an error for an operator may be whole sentences.
      checks: [all, -ST1000, -ST1003, -ST1005, -ST1016, -ST1020, -ST1021, -ST1022]
    revive:
      enable-default-rules: true
      rules:
        - {name: error-strings, disabled: true}
    depguard:
      # What each folder may import of the project; cmd and lab may import anything.
      # In lax mode the longer of an allowed and a denied prefix wins.
      rules:
        agent:
          files: ["${base-path}/agent/**"]
          list-mode: lax
          allow: [rejuvd/agent, rejuvd/collector, rejuvd/estimator, rejuvd/scheduler, rejuvd/simulator, rejuvd/model, rejuvd/libvirt, rejuvd/power, rejuvd/systemd, rejuvd/fleet, rejuvd/configs, rejuvd/internal]
          deny: &project
            - {pkg: rejuvd/, desc: the import goes against the layering in .golangci.yml}
        collector:
          files: ["${base-path}/collector/**"]
          list-mode: lax
          allow: [rejuvd/collector, rejuvd/libvirt, rejuvd/internal]
          deny: *project
        estimator:
          files: ["${base-path}/estimator/**"]
          list-mode: lax
          allow: [rejuvd/estimator, rejuvd/model, rejuvd/internal]
          deny: *project
        scheduler:
          files: ["${base-path}/scheduler/**"]
          list-mode: lax
          allow: [rejuvd/scheduler, rejuvd/estimator, rejuvd/model, rejuvd/internal]
          deny: *project
        simulator:
          files: ["${base-path}/simulator/**"]
          list-mode: lax
          allow: [rejuvd/simulator, rejuvd/scheduler, rejuvd/estimator, rejuvd/model, rejuvd/internal]
          deny: *project
        model:
          files: ["${base-path}/model/**"]
          list-mode: lax
          allow: [rejuvd/model, rejuvd/internal]
          deny: *project
        libvirt:
          files: ["${base-path}/libvirt/**"]
          list-mode: lax
          allow: [rejuvd/libvirt, rejuvd/internal]
          deny: *project
        power:
          files: ["${base-path}/power/**"]
          list-mode: lax
          allow: [rejuvd/power, rejuvd/internal]
          deny: *project
        systemd:
          files: ["${base-path}/systemd/**"]
          list-mode: lax
          allow: [rejuvd/systemd, rejuvd/internal]
          deny: *project
        fleet:
          files: ["${base-path}/fleet/**"]
          list-mode: lax
          allow: [rejuvd/fleet, rejuvd/internal]
          deny: *project
        configs:
          files: ["${base-path}/configs/**"]
          list-mode: lax
          allow: [rejuvd/configs, rejuvd/internal]
          deny: *project
        internal:
          files: ["${base-path}/internal/**", "!${base-path}/internal/{analysis,sweep,replay}/**"]
          list-mode: lax
          allow: [rejuvd/internal]
          deny: *project
        # What the offline commands compute. It sits above the pure packages, so only cmd imports it.
        offline:
          files: ["${base-path}/internal/{analysis,sweep,replay}/**"]
          list-mode: lax
          allow: [rejuvd/internal, rejuvd/estimator, rejuvd/model, rejuvd/simulator, rejuvd/agent/api]
          deny: *project
        offline-users:
          files: [$all, "!${base-path}/cmd/**"]
          deny:
            - {pkg: rejuvd/internal/analysis, desc: only cmd imports it}
            - {pkg: rejuvd/internal/sweep, desc: only cmd imports it}
            - {pkg: rejuvd/internal/replay, desc: only cmd imports it}
        libvirt-client:
          files: [$all, "!${base-path}/libvirt/**"]
          deny:
            - {pkg: github.com/digitalocean/go-libvirt, desc: only rejuvd/libvirt talks to libvirt}
        light-charts:
          files: [$all]
          deny:
            - {pkg: gonum.org/v1/plot$, desc: it loads a dozen fonts when the daemon starts; use internal/chart}
            - {pkg: gonum.org/v1/plot/plotter, desc: it loads a dozen fonts when the daemon starts; use internal/chart}
