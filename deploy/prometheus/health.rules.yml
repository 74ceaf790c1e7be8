# Alerts on Driftwood itself. The receiver is scraped as job="driftwood"; under
# Telegraf, health_interval writes the same series. docs/operations.md says what
# to do about each.
groups:
  - name: driftwood-health
    rules:
      - alert: DriftwoodDown
        expr: up{job="driftwood"} == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"

      # Telegraf has no up, so look for health series that have stopped coming.
      - alert: DriftwoodSilent
        expr: |
          max_over_time(driftwood_series[1h])
          unless on (job, instance) driftwood_series
          unless on (job, instance) max_over_time(up{job="driftwood"}[1h])
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has stopped reporting"

      - alert: DriftwoodGetsNoSamples
        expr: rate(driftwood_samples_total[10m]) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is sent nothing"

      - alert: DriftwoodAtLimit
        expr: rate(driftwood_samples_dropped_total{reason=~"series_limit|memory_limit"}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} leaves new series unscored ({{ $labels.reason }})"

      - alert: DriftwoodDetectorFailing
        expr: rate(driftwood_samples_dropped_total{reason="detector_error"}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "A detector or plugin on {{ $labels.instance }} gives no scores"

      - alert: DriftwoodCannotSave
        expr: increase(driftwood_state_save_failures_total[15m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot save its models"

  - name: driftwood-receiver
    rules:
      - alert: DriftwoodRefusesWrites
        expr: rate(driftwood_write_requests_total{code!~"2.."}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} answers writes with {{ $labels.code }}"

      - alert: DriftwoodResultsLate
        expr: driftwood_forward_delay_seconds > 300
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The results of {{ $labels.instance }} do not reach the TSDB in time"

      - alert: DriftwoodResultsDropped
        expr: rate(driftwood_forward_samples_dropped_total[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} drops results ({{ $labels.reason }})"

      - alert: DriftwoodReloadFailed
        expr: driftwood_config_last_reload_successful == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} still runs its old configuration"
