# In each case the instance "bad" alerts and "good" does not.
rule_files: [health.rules.yml]

tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="driftwood", instance="bad"}', values: 0x40 }
      - { series: 'up{job="driftwood", instance="good"}', values: 1x40 }
    alert_rule_test:
      - eval_time: 30m
        alertname: DriftwoodDown
        exp_alerts:
          - exp_labels: { severity: critical, job: driftwood, instance: bad }
            exp_annotations: { summary: bad cannot be scraped }

  - interval: 1m
    input_series:
      - { series: 'driftwood_series{job="driftwood", instance="bad"}', values: 9x5 }
      - { series: 'driftwood_series{job="driftwood", instance="good"}', values: 9x40 }
      # A scraped instance is left to DriftwoodDown.
      - { series: 'driftwood_series{job="driftwood", instance="scraped"}', values: 9x5 }
      - { series: 'up{job="driftwood", instance="scraped"}', values: 1x5 0x35 }
    alert_rule_test:
      - eval_time: 30m
        alertname: DriftwoodSilent
        exp_alerts:
          - exp_labels: { severity: warning, job: driftwood, instance: bad }
            exp_annotations: { summary: bad has stopped reporting }

  - interval: 1m
    input_series:
      - { series: 'driftwood_samples_total{job="driftwood", instance="bad"}', values: 9x40 }
      - { series: 'driftwood_samples_total{job="driftwood", instance="good"}', values: 0+9x40 }
    alert_rule_test:
      - eval_time: 30m
        alertname: DriftwoodGetsNoSamples
        exp_alerts:
          - exp_labels: { severity: warning, job: driftwood, instance: bad }
            exp_annotations: { summary: bad is sent nothing }

  - interval: 1m
    input_series:
      - { series: 'driftwood_samples_dropped_total{job="driftwood", instance="bad", reason="series_limit"}', values: 0+9x40 }
      - { series: 'driftwood_samples_dropped_total{job="driftwood", instance="good", reason="unmatched"}', values: 0+9x40 }
    alert_rule_test:
      - eval_time: 30m
        alertname: DriftwoodAtLimit
        exp_alerts:
          - exp_labels: { severity: warning, job: driftwood, instance: bad, reason: "series_limit" }
            exp_annotations: { summary: bad leaves new series unscored (series_limit) }

  - interval: 1m
    input_series:
      - { series: 'driftwood_samples_dropped_total{job="driftwood", instance="bad", reason="detector_error"}', values: 0+9x40 }
      - { series: 'driftwood_samples_dropped_total{job="driftwood", instance="good", reason="detector_error"}', values: 0 9x40 }
    alert_rule_test:
      - eval_time: 30m
        alertname: DriftwoodDetectorFailing
        exp_alerts:
          - exp_labels: { severity: warning, job: driftwood, instance: bad, reason: "detector_error" }
            exp_annotations: { summary: A detector or plugin on bad gives no scores }

  - interval: 1m
    input_series:
      - { series: 'driftwood_state_save_failures_total{job="driftwood", instance="bad"}', values: 0+1x40 }
      - { series: 'driftwood_state_save_failures_total{job="driftwood", instance="good"}', values: 0 1x40 }
    alert_rule_test:
      - eval_time: 30m
        alertname: DriftwoodCannotSave
        exp_alerts:
          - exp_labels: { severity: warning, job: driftwood, instance: bad }
            exp_annotations: { summary: bad cannot save its models }

  - interval: 1m
    input_series:
      - { series: 'driftwood_write_requests_total{job="driftwood", instance="bad", code="503"}', values: 0+9x40 }
      - { series: 'driftwood_write_requests_total{job="driftwood", instance="good", code="204"}', values: 0+9x40 }
    alert_rule_test:
      - eval_time: 30m
        alertname: DriftwoodRefusesWrites
        exp_alerts:
          - exp_labels: { severity: warning, job: driftwood, instance: bad, code: "503" }
            exp_annotations: { summary: bad answers writes with 503 }

  - interval: 1m
    input_series:
      - { series: 'driftwood_forward_delay_seconds{job="driftwood", instance="bad"}', values: 0+60x40 }
      - { series: 'driftwood_forward_delay_seconds{job="driftwood", instance="good"}', values: 2x40 }
    alert_rule_test:
      - eval_time: 30m
        alertname: DriftwoodResultsLate
        exp_alerts:
          - exp_labels: { severity: critical, job: driftwood, instance: bad }
            exp_annotations: { summary: The results of bad do not reach the TSDB in time }

  - interval: 1m
    input_series:
      - { series: 'driftwood_forward_samples_dropped_total{job="driftwood", instance="bad", reason="refused"}', values: 0+9x40 }
      - { series: 'driftwood_forward_samples_dropped_total{job="driftwood", instance="good", reason="refused"}', values: 0 9x40 }
    alert_rule_test:
      - eval_time: 30m
        alertname: DriftwoodResultsDropped
        exp_alerts:
          - exp_labels: { severity: warning, job: driftwood, instance: bad, reason: "refused" }
            exp_annotations: { summary: bad drops results (refused) }

  - interval: 1m
    input_series:
      - { series: 'driftwood_config_last_reload_successful{job="driftwood", instance="bad"}', values: 0x40 }
      - { series: 'driftwood_config_last_reload_successful{job="driftwood", instance="good"}', values: 1x40 }
    alert_rule_test:
      - eval_time: 30m
        alertname: DriftwoodReloadFailed
        exp_alerts:
          - exp_labels: { severity: warning, job: driftwood, instance: bad }
            exp_annotations: { summary: bad still runs its old configuration }
