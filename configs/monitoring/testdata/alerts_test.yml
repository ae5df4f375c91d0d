# promtool test rules configs/monitoring/testdata/alerts_test.yml
# Each host is named for its case. Whichever is not expected must stay silent.
rule_files: [../alerts.yml]
evaluation_interval: 1m
tests:
  - name: problems
    interval: 1m
    input_series:
      - {series: 'rejuvd_problem{instance="stranded", kind="guests"}', values: 1x20}
      - {series: 'rejuvd_problem{instance="full-disk", kind="journal"}', values: 1x20}
      - {series: 'rejuvd_problem{instance="full-disk", kind="journal_damaged"}', values: 1x20}
      - {series: 'rejuvd_problem{instance="mended-typo", kind="config"}', values: 1x10 stale}
      - {series: 'rejuvd_problem{instance="old-news", kind="samples_damaged"}', values: 1x20}
      - {series: 'rejuvd_problem{instance="old-news", kind="storage_unavailable"}', values: 1x20}
      - {series: 'rejuvd_problem{instance="in-a-fleet", kind="fleet"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: RejuvdProblem}
      - eval_time: 2m
        alertname: RejuvdGuestStranded
        exp_alerts:
          - exp_labels: {severity: critical, instance: stranded, kind: guests}
            exp_annotations:
              summary: A guest of stranded was not put back after a rejuvenation.
              description: Run `rejuvd status` there. It names the guest, says where it is, and how to bring it back.
      - eval_time: 20m
        alertname: RejuvdProblem
        exp_alerts:
          - exp_labels: {severity: warning, instance: full-disk, kind: journal}
            exp_annotations:
              summary: rejuvd on full-disk has a problem with its journal.
              description: Run `rejuvd status` there. Its last lines give the cause and the fix.

  - name: no guest is stranded
    interval: 1m
    input_series:
      - {series: 'rejuvd_problem{instance="full-disk", kind="journal"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: RejuvdGuestStranded}

  - name: hours are left
    interval: 1m
    input_series:
      - {series: 'rejuvd_signal_exhausted_in_seconds{instance="no-slot", target="host", signal="slab", bound="estimate"}', values: 8400-60x20}
      - {series: 'rejuvd_decision{instance="no-slot", target="host", step="blocked"}', values: 1x20}
      - {series: 'rejuvd_action_gate{instance="no-slot", target="host", gate="fleet_slot"}', values: 1x20}
      - {series: 'rejuvd_signal_exhausted_in_seconds{instance="evacuating", target="host", signal="slab", bound="estimate"}', values: 8400-60x20}
      - {series: 'rejuvd_decision{instance="evacuating", target="host", step="act"}', values: 1x20}
      - {series: 'rejuvd_signal_exhausted_in_seconds{instance="unsure", target="host", signal="slab", bound="low"}', values: 8400-60x20}
      - {series: 'rejuvd_signal_exhausted_in_seconds{instance="unsure", target="host", signal="slab", bound="estimate"}', values: 84000-60x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: RejuvdExhaustionImminent}
      - eval_time: 20m
        alertname: RejuvdExhaustionImminent
        exp_alerts:
          - exp_labels: {severity: critical, instance: no-slot, target: host, signal: slab, bound: estimate}
            exp_annotations:
              summary: host on no-slot runs out of slab in 2h 0m 0s, and rejuvd will not stop it.
              description: Run `rejuvd plan` there to see why, and `rejuvd rejuvenate host` to cure it now.

  - name: days are left
    interval: 1m
    input_series:
      - {series: 'rejuvd_signal_exhausted_in_seconds{instance="observing", target="host", signal="slab", bound="estimate"}', values: 259200x420}
      - {series: 'rejuvd_decision{instance="observing", target="host", step="wait"}', values: 1x420}
      - {series: 'rejuvd_action_gate{instance="observing", target="host", gate="observe"}', values: 1x420}
      - {series: 'rejuvd_signal_exhausted_in_seconds{instance="planned", target="host", signal="slab", bound="estimate"}', values: 259200x420}
      - {series: 'rejuvd_decision{instance="planned", target="host", step="wait"}', values: 1x420}
      # The plan for the host does not cover a service that has no remedy.
      - {series: 'rejuvd_signal_exhausted_in_seconds{instance="planned", target="service:ovs", signal="memory", bound="estimate"}', values: 259200x420}
      - {series: 'rejuvd_decision{instance="planned", target="service:ovs", step="report"}', values: 1x420}
      - {series: 'rejuvd_signal_exhausted_in_seconds{instance="held-early", target="host", signal="slab", bound="estimate"}', values: 259200x420}
      - {series: 'rejuvd_decision{instance="held-early", target="host", step="wait"}', values: 1x420}
      - {series: 'rejuvd_action_gate{instance="held-early", target="host", gate="hold"}', values: 1x420}
      - {series: 'rejuvd_signal_exhausted_in_seconds{instance="in-the-queue", target="host", signal="slab", bound="estimate"}', values: 86400x420}
      - {series: 'rejuvd_decision{instance="in-the-queue", target="host", step="blocked"}', values: 1x420}
      - {series: 'rejuvd_action_gate{instance="in-the-queue", target="host", gate="fleet_slot"}', values: 1x420}
      - {series: 'rejuvd_signal_exhausted_in_seconds{instance="slow-leak", target="host", signal="slab", bound="estimate"}', values: 2592000x420}
    alert_rule_test:
      - {eval_time: 5h, alertname: RejuvdExhaustionAhead}
      - {eval_time: 7h, alertname: RejuvdExhaustionImminent}
      - eval_time: 7h
        alertname: RejuvdExhaustionAhead
        exp_alerts:
          - exp_labels: {severity: warning, instance: observing, target: host, signal: slab, bound: estimate}
            exp_annotations:
              summary: host on observing runs out of slab in 3d 0h 0m 0s, and rejuvd will not stop it.
              description: Run `rejuvd plan` there to see why. Remove the cause, or find a time for `rejuvd rejuvenate host`.
          - exp_labels: {severity: warning, instance: planned, target: "service:ovs", signal: memory, bound: estimate}
            exp_annotations:
              summary: service:ovs on planned runs out of memory in 3d 0h 0m 0s, and rejuvd will not stop it.
              description: Run `rejuvd plan` there to see why. Remove the cause, or find a time for `rejuvd rejuvenate service:ovs`.

  - name: actions
    interval: 1m
    input_series:
      # This failure is a day old after 30 minutes.
      - {series: 'rejuvd_last_action_timestamp_seconds{instance="failed", target="host", remedy="reboot", outcome="done"}', values: -90000x40}
      - {series: 'rejuvd_last_action_timestamp_seconds{instance="failed", target="host", remedy="reboot", outcome="failed"}', values: -84600x40}
      - {series: 'rejuvd_last_action_timestamp_seconds{instance="tried-again", target="host", remedy="reboot", outcome="failed"}', values: _ 50x40}
      - {series: 'rejuvd_last_action_timestamp_seconds{instance="tried-again", target="host", remedy="reboot", outcome="done"}', values: _x5 290x40}
      - {series: 'rejuvd_last_action_timestamp_seconds{instance="called-off", target="host", remedy="reboot", outcome="aborted"}', values: _ 50x40}
    alert_rule_test:
      - eval_time: 20m
        alertname: RejuvdActionFailed
        exp_alerts:
          - exp_labels: {severity: warning, instance: failed, target: host}
            exp_annotations:
              summary: The last rejuvenation of host on failed failed, or did not help.
              description: Run `rejuvd history --target host` there for the cause. Mend it, and try `rejuvd rejuvenate host`.
      - {eval_time: 35m, alertname: RejuvdActionFailed}

  - name: spares
    interval: 1m
    input_series:
      - {series: 'rejuvd_spares_reliability{instance="blocked", target="spares:shop"}', values: 0.98x70}
      - {series: 'rejuvd_spares_threshold{instance="blocked", target="spares:shop"}', values: 0.99x70}
      - {series: 'rejuvd_spares_reliability{instance="switched", target="spares:shop"}', values: 0.98x15 1x55}
      - {series: 'rejuvd_spares_threshold{instance="switched", target="spares:shop"}', values: 0.99x70}
    alert_rule_test:
      - {eval_time: 15m, alertname: RejuvdSparesWorn}
      - eval_time: 70m
        alertname: RejuvdSparesWorn
        exp_alerts:
          - exp_labels: {severity: warning, instance: blocked, target: "spares:shop"}
            exp_annotations:
              summary: spares:shop on blocked has been below its reliability threshold for an hour.
              description: Run `rejuvd status` there to see what blocks the switch-over.

  - name: sources
    interval: 1m
    input_series:
      - {series: 'rejuvd_collector_up{instance="hung", collector="libvirt"}', values: 0x40}
      - {series: 'rejuvd_collector_up{instance="booting", collector="libvirt"}', values: 0x15 1x25}
      - {series: 'rejuvd_collector_up{instance="stopped-service", collector="watch:backup"}', values: 0x40}
    alert_rule_test:
      - {eval_time: 15m, alertname: RejuvdBlind}
      - eval_time: 40m
        alertname: RejuvdBlind
        exp_alerts:
          - exp_labels: {severity: warning, instance: hung, collector: libvirt}
            exp_annotations:
              summary: rejuvd on hung cannot read libvirt, so it misses aging and may not act.
              description: Run `rejuvd status` there for the cause. On a host without libvirt, set libvirt.uri to an empty string.

  - name: silent hosts
    interval: 1m
    input_series:
      # It slept once, and was busy again before it died.
      - {series: 'up{instance="dead"}', values: 1x4 0x420}
      - {series: 'rejuvd_held{instance="dead"}', values: 0x4 stale}
      - {series: 'rejuvd_power_state{instance="dead", state="idle"}', values: 1 1 stale}
      - {series: 'rejuvd_power_state{instance="dead", state="busy"}', values: _ _ 1x2 stale}
      - {series: 'up{instance="rebooting"}', values: 1x4 0x25 1x420}
      - {series: 'rejuvd_held{instance="rebooting"}', values: 0x4 stale _x25 0x420}
      - {series: 'up{instance="asleep"}', values: 1x4 0x420}
      - {series: 'rejuvd_held{instance="asleep"}', values: 0x4 stale}
      - {series: 'rejuvd_power_state{instance="asleep", state="idle"}', values: 1x4 stale}
      - {series: 'up{instance="another-exporter"}', values: 1x4 0x420}
    alert_rule_test:
      - {eval_time: 30m, alertname: RejuvdDown}
      - eval_time: 40m
        alertname: RejuvdDown
        exp_alerts: &dead
          - exp_labels: {severity: warning, instance: dead}
            exp_annotations:
              summary: rejuvd on dead has not answered for 30 minutes.
              description: "If the host is up, run `systemctl status rejuvd`. If it did not come back from a reboot, saved guests are still down: look at its console."
      - {eval_time: 7h, alertname: RejuvdDown, exp_alerts: *dead}

  - name: fleets
    interval: 1m
    input_series:
      - {series: 'up{instance="powered-down"}', values: 1x4 0x60}
      - {series: 'rejuvd_held{instance="powered-down"}', values: 0x4 stale}
      - {series: 'rejuvd_fleet_holds_slot{instance="powered-down", group="calm"}', values: 0x4 stale}
      - {series: 'rejuvd_fleet_hosts{instance="peer1", group="calm", state="asleep"}', values: _x5 1x60}
      - {series: 'rejuvd_fleet_hosts{instance="peer1", group="calm", state="rejuvenating"}', values: 1x60}
      - {series: 'rejuvd_fleet_hosts{instance="peer1", group="calm", state="lost"}', values: 1x20 stale}
      - {series: 'up{instance="dead"}', values: 1x4 0x60}
      - {series: 'rejuvd_held{instance="dead"}', values: 0x4 stale}
      - {series: 'rejuvd_fleet_holds_slot{instance="dead", group="one-short"}', values: 0x4 stale}
      - {series: 'rejuvd_fleet_hosts{instance="peer2", group="one-short", state="lost"}', values: _x5 1x60}
      - {series: 'rejuvd_fleet_hosts{instance="peer3", group="one-short", state="lost"}', values: _x5 1x60}
      - {series: 'up{instance="out-of-sight"}', values: 1x4 0x60}
      - {series: 'rejuvd_held{instance="out-of-sight"}', values: 0x4 stale}
      - {series: 'rejuvd_fleet_holds_slot{instance="out-of-sight", group="no-etcd"}', values: 0x4 stale}
      - {series: 'rejuvd_fleet_holds_slot{instance="peer4", group="no-etcd"}', values: 0x60}
      - {series: 'rejuvd_fleet_reachable{instance="peer4", group="no-etcd"}', values: 0x60}
      - {series: 'rejuvd_problem{instance="peer4", kind="fleet"}', values: 1x60}
    alert_rule_test:
      - {eval_time: 20m, alertname: RejuvdFleetTrouble}
      - {eval_time: 50m, alertname: RejuvdDown, exp_alerts: *dead}
      - eval_time: 50m
        alertname: RejuvdFleetTrouble
        exp_alerts:
          - exp_labels: {severity: warning, group: one-short}
            exp_annotations:
              summary: In the group one-short, a host is lost, a slot is stuck, or the coordinator does not answer.
              description: &fleet Run `rejuvd fleet status` and `rejuvd status` on one of its hosts. See to a missing host's guests before `rejuvd fleet unlock`.
          - exp_labels: {severity: warning, group: no-etcd}
            exp_annotations:
              summary: In the group no-etcd, a host is lost, a slot is stuck, or the coordinator does not answer.
              description: *fleet
