# One incident, one page: an incident silences the jobs, a job silences its
# instances, and single series only warn. A Telegraf source has host in place of
# job and instance.
groups:
  - name: driftwood-anomalies
    rules:
      # With min_score, driftwood_unwritten_series counts the scores that are left out.
      - record: instance:driftwood_anomalous:ratio
        expr: |
          sum by (job, instance, host) (driftwood_anomaly_score >= bool 1 or 0 * driftwood_unwritten_series)
          / sum by (job, instance, host) (driftwood_anomaly_score >= bool 0 or driftwood_unwritten_series)

      - record: job:driftwood_anomalous:ratio
        expr: |
          sum by (job) (driftwood_anomaly_score >= bool 1 or 0 * driftwood_unwritten_series)
          / sum by (job) (driftwood_anomaly_score >= bool 0 or driftwood_unwritten_series)

      - alert: DriftwoodAnomaly
        expr: driftwood_anomaly_score >= 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ or $labels.metric $labels.group }} is anomalous, with a score of {{ printf "%.1f" $value }}'

      # An incident's other labels change as it spreads, and would page again. It is
      # found up to a minute after it began, so it waits a minute less than the job's alert.
      - alert: DriftwoodIncident
        expr: sum by (incident) (driftwood_incident_series) > 0
        for: 4m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $value }} series went wrong together
            {{- range $i, $s := printf "driftwood_incident_series{incident=%q} > 0" $labels.incident | query }}{{ if eq $i 0 }}
            {{- range $name, $value := $s.Labels }}{{ if not (eq $name "__name__" "incident") }}, {{ $name }}={{ $value }}{{ end }}{{ end }}
            {{- end }}{{ end }}

      # A tenth of its series, over at least three instances.
      - alert: DriftwoodJobAnomalous
        expr: |
          job:driftwood_anomalous:ratio >= 0.1
          and on (job) count by (job) (instance:driftwood_anomalous:ratio >= 0.1) >= 3
          unless on () ALERTS{alertname="DriftwoodIncident", alertstate="firing"}
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: '{{ humanizePercentage $value }} of the series of {{ or $labels.job "the fleet" }} are anomalous'

      # A tenth of its series, and at least three of them. It waits a minute longer
      # than the job's alert, which can then silence it in time.
      - alert: DriftwoodInstanceAnomalous
        expr: |
          instance:driftwood_anomalous:ratio >= 0.1
          and count by (job, instance, host) (driftwood_anomaly_score >= 1) >= 3
          unless on (job) ALERTS{alertname="DriftwoodJobAnomalous", alertstate="firing"}
          unless on () ALERTS{alertname="DriftwoodIncident", alertstate="firing"}
        for: 6m
        labels:
          severity: critical
        annotations:
          summary: '{{ humanizePercentage $value }} of the series of {{ or $labels.instance $labels.host $labels.job }} are anomalous'

      # Only rules with peers_by give this series.
      - alert: DriftwoodPeerOutlier
        expr: driftwood_peer_score >= 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.metric }} is unlike its peers, with a score of {{ printf "%.1f" $value }}'

      - alert: DriftwoodDrift
        expr: driftwood_drift_shift
        labels:
          severity: info
        annotations:
          summary: 'The {{ $labels.change }} of {{ or $labels.metric $labels.group }} has changed by {{ humanize $value }} and stayed changed'
