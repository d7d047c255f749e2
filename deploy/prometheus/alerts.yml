groups:
  - name: fadecast-service
    rules:
      - alert: FadecastDown
        expr: absent(up{job="fadecast"} == 1)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No instance answers. Measurements wait at the broker.

      - alert: FadecastNotReady
        expr: fadecast_ready == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is not ready. Its /readyz says why."

      - alert: FadecastCannotStore
        expr: fadecast_store_writable == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot store. Check the disk or the database."

      - alert: FadecastBrokerLost
        expr: fadecast_broker_connected == 0 and fadecast_store_writable == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot reach the broker."

      - alert: FadecastFallingBehind
        expr: max(fadecast_backlog) > 1000
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Over a thousand batteries keep waiting for a forecast. Add an instance.

      - alert: FadecastRejecting
        expr: sum by (code) (increase(fadecast_rejected_total[30m])) > 10
        labels: { severity: warning }
        annotations:
          summary: "Messages are refused as {{ $labels.code }}. The topic fadecast/+/rejected says why."

      - alert: FadecastForecastsFailing
        expr: sum(increase(fadecast_forecast_failures_total[30m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Some forecasts cannot be computed. The daemon's log names the batteries.

      - alert: FadecastCannotNotify
        expr: sum by (target, service) (increase(fadecast_notification_failures_total[15m])) > 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Notification address {{ $labels.target }} ({{ $labels.service }}) fails. Events wait for it."

  - name: fadecast-fleet
    rules:
      - alert: BatteriesAtEndOfLife
        expr: max(fadecast_batteries{status="end_of_life"}) > 0
        labels: { severity: warning }
        annotations:
          summary: "Batteries at their end of life: {{ $value }}."

      - alert: BatteriesNearEndOfLife
        expr: max(fadecast_batteries{status="warning"}) > 0
        labels: { severity: info }
        annotations:
          summary: "Batteries that may end soon: {{ $value }}."

      - alert: BatteriesAgeingFast
        expr: max(fadecast_batteries_ageing_fast) > 0
        labels: { severity: info }
        annotations:
          summary: "Batteries that fade faster than their peers: {{ $value }}."

      - alert: BatteriesSilent
        expr: max(fadecast_batteries_stale) > 0
        labels: { severity: info }
        annotations:
          summary: "Batteries that have stopped reporting: {{ $value }}."
