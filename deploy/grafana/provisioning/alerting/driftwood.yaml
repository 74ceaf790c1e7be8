# For those who alert in Grafana. They need none of the rules in deploy/prometheus/.
# Each query returns only what is wrong, so no data means that all is well.
apiVersion: 1
groups:
  - name: driftwood
    folder: Driftwood
    interval: 1m
    rules:
      - uid: driftwood-anomaly
        title: Series is anomalous
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ or $labels.metric $labels.group }} is anomalous"
        noDataState: OK
        execErrState: Error
        condition: B
        data:
          - refId: A
            datasourceUid: driftwood-prometheus
            relativeTimeRange: { from: 600, to: 0 }
            model:
              refId: A
              datasource: { type: prometheus, uid: driftwood-prometheus }
              instant: true
              expr: driftwood_anomaly_score >= 1
          - &found
            refId: B
            datasourceUid: __expr__
            model:
              refId: B
              datasource: { type: __expr__, uid: __expr__ }
              type: threshold
              expression: A
              conditions:
                - evaluator: { type: gt, params: [0] }

      # A tenth of its series, and at least three of them.
      - uid: driftwood-instance
        title: Instance is anomalous
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Many series of {{ or $labels.instance $labels.host }} are anomalous"
        noDataState: OK
        execErrState: Error
        condition: B
        data:
          - refId: A
            datasourceUid: driftwood-prometheus
            relativeTimeRange: { from: 600, to: 0 }
            model:
              refId: A
              datasource: { type: prometheus, uid: driftwood-prometheus }
              instant: true
              expr: |
                sum by (job, instance, host) (driftwood_anomaly_score >= bool 1 or 0 * driftwood_unwritten_series)
                / sum by (job, instance, host) (driftwood_anomaly_score >= bool 0 or driftwood_unwritten_series) >= 0.1
                and count by (job, instance, host) (driftwood_anomaly_score >= 1) >= 3
          - *found

      # Only rules with peers_by give this series.
      - uid: driftwood-outlier
        title: Series is unlike its peers
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.metric }} is unlike its peers"
        noDataState: OK
        execErrState: Error
        condition: B
        data:
          - refId: A
            datasourceUid: driftwood-prometheus
            relativeTimeRange: { from: 600, to: 0 }
            model:
              refId: A
              datasource: { type: prometheus, uid: driftwood-prometheus }
              instant: true
              expr: driftwood_peer_score >= 1
          - *found

      - uid: driftwood-stopped
        title: Driftwood has stopped scoring
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has given no score for ten minutes"
        noDataState: OK
        execErrState: Error
        condition: B
        data:
          - refId: A
            datasourceUid: driftwood-prometheus
            relativeTimeRange: { from: 3600, to: 0 }
            model:
              refId: A
              datasource: { type: prometheus, uid: driftwood-prometheus }
              instant: true
              expr: increase(driftwood_scores_total[1h]) > 0 unless increase(driftwood_scores_total[10m]) > 0
          - *found
