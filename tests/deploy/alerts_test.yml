# For `promtool test rules`. A healthy hour raises nothing; then each fault raises its own alert.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="fadecast", instance="a"}', values: "1x60 0x30" }
      - { series: 'up{job="fadecast", instance="b"}', values: "0x90" }
      - { series: 'fadecast_ready{instance="a"}', values: "0 0 1x58 0x30" }
      - { series: 'fadecast_store_writable{instance="a"}', values: "1x60 0x30" }
      - { series: 'fadecast_broker_connected{instance="a"}', values: "1x60 0x30" }
      - { series: 'fadecast_store_writable{instance="c"}', values: "1x90" }
      - { series: 'fadecast_broker_connected{instance="c"}', values: "1x30 0 1x28 0x30" }
      - { series: 'fadecast_backlog{instance="a"}', values: "50000x5 20x54 5000x30" }
      - { series: 'fadecast_rejected_total{code="no_age"}', values: "0x30 2x29 2+3x30" }
      - { series: "fadecast_forecast_failures_total", values: "0x65 1x25" }
      - { series: 'fadecast_batteries{status="ok"}', values: "40x90" }
      - { series: 'fadecast_batteries{status="warning"}', values: "0x60 1x30" }
      - { series: 'fadecast_batteries{status="end_of_life", instance="a"}', values: "0x60 3x30" }
      - { series: 'fadecast_batteries{status="end_of_life", instance="c"}', values: "0x60 3x30" }
      - { series: "fadecast_batteries_stale", values: "0x60 1x30" }
      - { series: "fadecast_batteries_ageing_fast", values: "0x60 1x30" }
      - { series: 'fadecast_notification_failures_total{target="1"}', values: "0x20 1x39 4+1x30" }
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[1h])
        eval_time: 60m
        exp_samples: []
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 85m
        exp_samples:
          - { labels: '{alertname="FadecastDown"}', value: 1 }
          - { labels: '{alertname="FadecastNotReady", instance="a"}', value: 1 }
          - { labels: '{alertname="FadecastCannotStore", instance="a"}', value: 1 }
          - { labels: '{alertname="FadecastBrokerLost", instance="c"}', value: 1 }
          - { labels: '{alertname="FadecastFallingBehind"}', value: 1 }
          - { labels: '{alertname="FadecastRejecting"}', value: 1 }
          - { labels: '{alertname="FadecastForecastsFailing"}', value: 1 }
          - { labels: '{alertname="BatteriesAtEndOfLife"}', value: 1 }
          - { labels: '{alertname="BatteriesNearEndOfLife"}', value: 1 }
          - { labels: '{alertname="BatteriesSilent"}', value: 1 }
          - { labels: '{alertname="BatteriesAgeingFast"}', value: 1 }
          - { labels: '{alertname="FadecastCannotNotify"}', value: 1 }
    alert_rule_test:
      - alertname: BatteriesAtEndOfLife
        eval_time: 85m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "Batteries at their end of life: 3." }
