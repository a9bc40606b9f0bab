# Prometheus alert rules for pitwcc. Scrape each graph's consumers as one job, and its ingest as
# another: in the same job, an active ingest would hide that no consumer is.
groups:
  - name: pitwcc
    rules:
      - alert: PitwccNothingActive
        expr: >-
          max by (job) (max_over_time(pitwcc_active[1d]))
          unless max by (job) (pitwcc_active) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No process of {{ $labels.job }} is at work, so nothing is being scored."

      - alert: PitwccStalled
        expr: max by (job) (pitwcc_stalled_seconds) > 60
        labels: { severity: critical }
        annotations:
          summary: "Records of {{ $labels.job }} wait, and none is published. Its log says why."

      - alert: PitwccNoStandby
        expr: >-
          count by (job) (pitwcc_sequence)
          unless count by (job) (pitwcc_active == 0 and pitwcc_ready == 1)
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }} has no standby that could take over."

      - alert: PitwccNotReady
        expr: pitwcc_ready == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is not ready. /readyz says what it waits for."

      - alert: PitwccFallingBehind
        expr: pitwcc_lag > 10000 and deriv(pitwcc_lag[10m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The lag of {{ $labels.job }} is growing."

      - alert: PitwccDeadLetters
        expr: sum by (job, reason) (increase(pitwcc_dead_letters_total[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }} refuses records as {{ $labels.reason }}."

      - alert: PitwccTopicAtRisk
        # One that was displaced still shows what it last saw.
        expr: max by (job) (pitwcc_topic_warnings and pitwcc_active == 1) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "A topic of {{ $labels.job }} could lose records. `pitwcc status` says how."
