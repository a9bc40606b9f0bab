# For `promtool test rules`. A value is a minute. In each case only the job "ill" may fire.
rule_files: [../../examples/alerts.yml]
tests:
  - name: no process is active, whether one waits or all have gone
    interval: 1m
    input_series:
      - { series: 'pitwcc_active{job="ill", instance="a"}', values: 1x4 stale }
      - { series: 'pitwcc_active{job="ill", instance="b"}', values: 0x9 stale }
      - { series: 'pitwcc_active{job="well", instance="a"}', values: 1x4 stale }
      - { series: 'pitwcc_active{job="well", instance="b"}', values: 0x5 1x30 }
    alert_rule_test:
      - { alertname: PitwccNothingActive, eval_time: 5m }
      - alertname: PitwccNothingActive
        eval_time: 6m
        exp_alerts: &nothing_active
          - exp_labels: { job: ill, severity: critical }
            exp_annotations: { summary: "No process of ill is at work, so nothing is being scored." }
      - { alertname: PitwccNothingActive, eval_time: 30m, exp_alerts: *nothing_active }

  - name: records wait for over a minute
    interval: 1m
    input_series:
      - { series: 'pitwcc_stalled_seconds{job="ill", instance="a"}', values: 0 60 120 0 }
      - { series: 'pitwcc_stalled_seconds{job="ill", instance="b"}', values: 0x3 }
      - { series: 'pitwcc_stalled_seconds{job="well", instance="a"}', values: 0 10 15 0 }
    alert_rule_test:
      - { alertname: PitwccStalled, eval_time: 1m }
      - alertname: PitwccStalled
        eval_time: 2m
        exp_alerts:
          - exp_labels: { job: ill, severity: critical }
            exp_annotations: { summary: "Records of ill wait, and none is published. Its log says why." }
      - { alertname: PitwccStalled, eval_time: 3m }

  - name: a standby that is not ready is none, and ingest needs none
    interval: 1m
    input_series:
      - { series: 'pitwcc_sequence{job="ill", instance="a"}', values: 7x20 }
      - { series: 'pitwcc_active{job="ill", instance="a"}', values: 1x20 }
      - { series: 'pitwcc_ready{job="ill", instance="a"}', values: 1x20 }
      - { series: 'pitwcc_active{job="ill", instance="b"}', values: 0x20 }
      - { series: 'pitwcc_ready{job="ill", instance="b"}', values: 0x20 }
      - { series: 'pitwcc_sequence{job="well", instance="a"}', values: 7x20 }
      - { series: 'pitwcc_active{job="well", instance="b"}', values: 0x20 }
      - { series: 'pitwcc_ready{job="well", instance="b"}', values: 1x20 }
      - { series: 'pitwcc_active{job="ingest", instance="c"}', values: 1x20 }
      - { series: 'pitwcc_ready{job="ingest", instance="c"}', values: 1x20 }
    alert_rule_test:
      - { alertname: PitwccNoStandby, eval_time: 14m }
      - alertname: PitwccNoStandby
        eval_time: 15m
        exp_alerts:
          - exp_labels: { job: ill, severity: warning }
            exp_annotations: { summary: "ill has no standby that could take over." }

  - name: not ready for five minutes on end
    interval: 1m
    input_series:
      - { series: 'pitwcc_ready{job="ill", instance="a"}', values: 0x9 }
      - { series: 'pitwcc_ready{job="well", instance="b"}', values: 0 0 0 1 0 0 0 }
    alert_rule_test:
      - { alertname: PitwccNotReady, eval_time: 4m }
      - alertname: PitwccNotReady
        eval_time: 6m
        exp_alerts:
          - exp_labels: { job: ill, instance: a, severity: warning }
            exp_annotations: { summary: "a is not ready. /readyz says what it waits for." }

  - name: a large lag grows, unlike one that is small or shrinks
    interval: 1m
    input_series:
      - { series: 'pitwcc_lag{job="ill", topic="payments"}', values: 20000+1000x20 }
      - { series: 'pitwcc_lag{job="well", instance="a"}', values: 90000-1000x20 }
      - { series: 'pitwcc_lag{job="well", instance="b"}', values: 0+100x20 }
    alert_rule_test:
      - { alertname: PitwccFallingBehind, eval_time: 9m }
      - alertname: PitwccFallingBehind
        eval_time: 15m
        exp_alerts:
          - exp_labels: { job: ill, topic: payments, severity: warning }
            exp_annotations: { summary: "The lag of ill is growing." }

  - name: a new dead letter, unlike old ones or a restart
    interval: 1m
    input_series:
      - { series: 'pitwcc_dead_letters_total{job="ill", reason="undecodable"}', values: 0x4 1x20 }
      - { series: 'pitwcc_dead_letters_total{job="well", reason="undecodable"}', values: 9x4 0x20 }
    alert_rule_test:
      - { alertname: PitwccDeadLetters, eval_time: 4m }
      - alertname: PitwccDeadLetters
        eval_time: 6m
        exp_alerts:
          - exp_labels: { job: ill, reason: undecodable, severity: warning }
            exp_annotations: { summary: "ill refuses records as undecodable." }
      - { alertname: PitwccDeadLetters, eval_time: 20m }

  - name: a topic's warning holds, unlike one that a displaced process remembers
    interval: 1m
    input_series:
      - { series: 'pitwcc_topic_warnings{job="ill", instance="a"}', values: 1x40 }
      - { series: 'pitwcc_active{job="ill", instance="a"}', values: 1x40 }
      - { series: 'pitwcc_topic_warnings{job="well", instance="a"}', values: 1x40 }
      - { series: 'pitwcc_active{job="well", instance="a"}', values: 1x4 0x35 }
      - { series: 'pitwcc_topic_warnings{job="well", instance="b"}', values: 0x40 }
      - { series: 'pitwcc_active{job="well", instance="b"}', values: 0x4 1x35 }
    alert_rule_test:
      - { alertname: PitwccTopicAtRisk, eval_time: 29m }
      - alertname: PitwccTopicAtRisk
        eval_time: 31m
        exp_alerts:
          - exp_labels: { job: ill, severity: warning }
            exp_annotations: { summary: "A topic of ill could lose records. `pitwcc status` says how." }
