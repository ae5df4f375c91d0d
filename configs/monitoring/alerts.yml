# Prometheus rules for rejuvd. Add this file to rule_files; the scrape job may have any name.
# Aging that the agent will cure in time raises no alert, and neither does a reboot or a sleep.
groups:
  - name: rejuvd
    rules:
      # These two remember an agent's last word for as long as it cannot be scraped.
      - record: instance:rejuvd_idle:last
        expr: |
          max without (state) (rejuvd_power_state{state=~"idle|going_down"})
          or 0 * rejuvd_held
          or (last_over_time(instance:rejuvd_idle:last[6h]) and up == 0)
      - record: instance_group:rejuvd_fleet_member:last
        expr: |
          1 + 0 * rejuvd_fleet_holds_slot
          or (last_over_time(instance_group:rejuvd_fleet_member:last[6h]) and ignoring (group) up == 0)

      - alert: RejuvdGuestStranded
        expr: rejuvd_problem{kind=~"guests|spares"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A guest of {{ $labels.instance }} was not put back after a rejuvenation."
          description: "Run `rejuvd status` there. It names the guest, says where it is, and how to bring it back."

      - alert: RejuvdExhaustionImminent
        expr: |
          rejuvd_signal_exhausted_in_seconds{bound="estimate"} < 6 * 3600
          unless ignoring (signal, bound, step)
          (rejuvd_decision{step=~"wait|act"} unless ignoring (step, gate) rejuvd_action_gate)
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.target }} on {{ $labels.instance }} runs out of {{ $labels.signal }} in {{ $value | humanizeDuration }}, and rejuvd will not stop it."
          description: "Run `rejuvd plan` there to see why, and `rejuvd rejuvenate {{ $labels.target }}` to cure it now."

      # A hold that ends before the action is due does no harm, and nor does waiting for a turn in the fleet.
      - alert: RejuvdExhaustionAhead
        expr: |
          rejuvd_signal_exhausted_in_seconds{bound="estimate"} < 7 * 86400
          unless ignoring (signal, bound, step)
          (rejuvd_decision{step=~"wait|act"} unless ignoring (step, gate) rejuvd_action_gate{gate!="hold"})
          unless ignoring (signal, bound, gate) rejuvd_action_gate{gate=~"fleet_slot|fleet_room"}
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.target }} on {{ $labels.instance }} runs out of {{ $labels.signal }} in {{ $value | humanizeDuration }}, and rejuvd will not stop it."
          description: "Run `rejuvd plan` there to see why. Remove the cause, or find a time for `rejuvd rejuvenate {{ $labels.target }}`."

      # It ends with the next action that succeeds, or after a day.
      - alert: RejuvdActionFailed
        expr: |
          max without (remedy, outcome) (rejuvd_last_action_timestamp_seconds{outcome=~"failed|ineffective"}) > time() - 86400
          unless
          max without (remedy, outcome) (rejuvd_last_action_timestamp_seconds{outcome="done"})
            >= max without (remedy, outcome) (rejuvd_last_action_timestamp_seconds{outcome=~"failed|ineffective"})
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The last rejuvenation of {{ $labels.target }} on {{ $labels.instance }} failed, or did not help."
          description: "Run `rejuvd history --target {{ $labels.target }}` there for the cause. Mend it, and try `rejuvd rejuvenate {{ $labels.target }}`."

      - alert: RejuvdSparesWorn
        expr: rejuvd_spares_reliability < rejuvd_spares_threshold
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.target }} on {{ $labels.instance }} has been below its reliability threshold for an hour."
          description: "Run `rejuvd status` there to see what blocks the switch-over."

      # The last three kinds are news from the agent's start, which stays after the trouble has ended.
      - alert: RejuvdProblem
        expr: rejuvd_problem{kind!~"guests|spares|fleet|journal_damaged|samples_damaged|storage_unavailable"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "rejuvd on {{ $labels.instance }} has a problem with its {{ $labels.kind }}."
          description: "Run `rejuvd status` there. Its last lines give the cause and the fix."

      - alert: RejuvdBlind
        expr: rejuvd_collector_up{collector=~"libvirt|processes|memory"} == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "rejuvd on {{ $labels.instance }} cannot read {{ $labels.collector }}, so it misses aging and may not act."
          description: "Run `rejuvd status` there for the cause. On a host without libvirt, set libvirt.uri to an empty string."

      # A silent host may be asleep if it was idle, if its peers count a sleeper, or if they cannot tell.
      - alert: RejuvdDown
        expr: |
          up == 0 and instance:rejuvd_idle:last == 0
          unless ignoring (group) (
            instance_group:rejuvd_fleet_member:last
            and on (job, group) (rejuvd_fleet_hosts{state=~"asleep|waking|unwoken"} > 0 or rejuvd_fleet_reachable == 0)
          )
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "rejuvd on {{ $labels.instance }} has not answered for 30 minutes."
          description: "If the host is up, run `systemctl status rejuvd`. If it did not come back from a reboot, saved guests are still down: look at its console."

      # Every host sees the same trouble, so there is one alert for the group.
      - alert: RejuvdFleetTrouble
        expr: |
          count by (job, group) (
            rejuvd_fleet_hosts{state="lost"} > 0
            or (rejuvd_fleet_holds_slot and ignoring (group, kind) rejuvd_problem{kind="fleet"})
          )
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "In the group {{ $labels.group }}, a host is lost, a slot is stuck, or the coordinator does not answer."
          description: "Run `rejuvd fleet status` and `rejuvd status` on one of its hosts. See to a missing host's guests before `rejuvd fleet unlock`."
