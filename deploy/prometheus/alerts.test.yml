# promtool test rules deploy/prometheus/alerts.test.yml
# Each alert has a case in which it fires, and a similar one in which it must not.
rule_files: [alerts.yml]
evaluation_interval: 5m

tests:
  - name: MetercastWorkerDown fires
    interval: 1m
    input_series:
      - series: up{job="metercast",instance="a"}
        values: 0x20
    alert_rule_test:
      - alertname: MetercastWorkerDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: metercast, instance: a}
            exp_annotations:
              summary: A worker does not answer Prometheus.

  - name: MetercastWorkerDown stays quiet
    interval: 1m
    input_series:
      - series: up{job="metercast",instance="a"}
        values: 0x3 1x20
    alert_rule_test:
      - alertname: MetercastWorkerDown
        eval_time: 10m
        exp_alerts: []

  - name: MetercastNoWorkers fires
    interval: 1m
    input_series:
      - series: up{job="metercast",instance="a"}
        values: 1 stale
    alert_rule_test:
      - alertname: MetercastNoWorkers
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: metercast}
            exp_annotations:
              summary: Prometheus finds no worker.

  - name: MetercastNoWorkers stays quiet
    interval: 1m
    input_series:
      - series: up{job="metercast",instance="a"}
        values: 1x20
    alert_rule_test:
      - alertname: MetercastNoWorkers
        eval_time: 10m
        exp_alerts: []

  - name: MetercastBrokerDown fires
    interval: 1m
    input_series:
      - series: metercast_broker_up{job="metercast",instance="a"}
        values: 0x20
    alert_rule_test:
      - alertname: MetercastBrokerDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: metercast, instance: a}
            exp_annotations:
              summary: A worker cannot reach Kafka.

  - name: MetercastBrokerDown stays quiet
    interval: 1m
    input_series:
      - series: metercast_broker_up{job="metercast",instance="a"}
        values: 0 1x20
    alert_rule_test:
      - alertname: MetercastBrokerDown
        eval_time: 5m
        exp_alerts: []

  - name: MetercastNoReadings fires
    interval: 1m
    input_series:
      - series: metercast_readings_total{job="metercast",instance="a"}
        values: 0+10x10 100x200
    alert_rule_test:
      - alertname: MetercastNoReadings
        eval_time: 150m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No reading has been learned for two hours.

  - name: MetercastNoReadings stays quiet
    interval: 1m
    input_series:
      - series: metercast_readings_total{job="metercast",instance="a"}
        values: 0x60 100x60 200x90
    alert_rule_test:
      - alertname: MetercastNoReadings
        eval_time: 150m
        exp_alerts: []

  - name: MetercastLagGrowing fires
    interval: 1m
    input_series:
      - series: metercast_consumer_lag{job="metercast",instance="a"}
        values: 20000+100x90
    alert_rule_test:
      - alertname: MetercastLagGrowing
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The workers are behind and are not catching up.

  - name: MetercastLagGrowing stays quiet
    interval: 1m
    input_series:
      - series: metercast_consumer_lag{job="metercast",instance="a"}
        values: 90000-500x90
    alert_rule_test:
      - alertname: MetercastLagGrowing
        eval_time: 70m
        exp_alerts: []

  - name: MetercastSlowBatches fires
    interval: 1m
    input_series:
      - series: metercast_batch_duration_seconds_bucket{job="metercast",instance="a",le="10.0"}
        values: 0+5x40
      - series: metercast_batch_duration_seconds_bucket{job="metercast",instance="a",le="30.0"}
        values: 0+10x40
      - series: metercast_batch_duration_seconds_bucket{job="metercast",instance="a",le="+Inf"}
        values: 0+10x40
    alert_rule_test:
      - alertname: MetercastSlowBatches
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: More than 5% of batches take over 10 s.

  - name: MetercastSlowBatches stays quiet
    interval: 1m
    input_series:
      - series: metercast_batch_duration_seconds_bucket{job="metercast",instance="a",le="10.0"}
        values: 0+10x40
      - series: metercast_batch_duration_seconds_bucket{job="metercast",instance="a",le="30.0"}
        values: 0+10x40
      - series: metercast_batch_duration_seconds_bucket{job="metercast",instance="a",le="+Inf"}
        values: 0+10x40
    alert_rule_test:
      - alertname: MetercastSlowBatches
        eval_time: 30m
        exp_alerts: []

  - name: MetercastCheckpointStale fires
    interval: 1m
    input_series:
      - series: metercast_checkpoint_age_seconds{job="metercast",instance="a"}
        values: 0+60x60
      - series: metercast_readings_total{job="metercast",instance="a"}
        values: 0+10x60
    alert_rule_test:
      - alertname: MetercastCheckpointStale
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning, job: metercast, instance: a}
            exp_annotations:
              summary: A busy worker has stored no state for 30 minutes.

  - name: MetercastCheckpointStale stays quiet
    interval: 1m
    input_series:
      - series: metercast_checkpoint_age_seconds{job="metercast",instance="a"}
        values: 0+60x60
      - series: metercast_readings_total{job="metercast",instance="a"}
        values: 10x60
    alert_rule_test:
      - alertname: MetercastCheckpointStale
        eval_time: 50m
        exp_alerts: []

  - name: MetercastManyRejects fires
    interval: 1m
    input_series:
      - series: metercast_rejects_total{job="metercast",instance="a",reason="late"}
        values: 0+10x60
      - series: metercast_readings_total{job="metercast",instance="a"}
        values: 0+90x60
    alert_rule_test:
      - alertname: MetercastManyRejects
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: More than 5% of readings are rejected.

  - name: MetercastManyRejects stays quiet
    interval: 1m
    input_series:
      - series: metercast_rejects_total{job="metercast",instance="a",reason="late"}
        values: 0+1x60
      - series: metercast_readings_total{job="metercast",instance="a"}
        values: 0+99x60
    alert_rule_test:
      - alertname: MetercastManyRejects
        eval_time: 30m
        exp_alerts: []

  - name: MetercastFleetFull fires
    interval: 1m
    input_series:
      - series: metercast_rejects_total{job="metercast",instance="a",reason="fleet_full"}
        values: 0x5 3x10
      - series: metercast_rejects_total{job="metercast",instance="a",reason="late"}
        values: 0+1x15
    alert_rule_test:
      - alertname: MetercastFleetFull
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: metercast, instance: a, reason: fleet_full}
            exp_annotations:
              summary: A worker refuses new meters.

  - name: MetercastFleetFull stays quiet
    interval: 1m
    input_series:
      - series: metercast_rejects_total{job="metercast",instance="a",reason="fleet_full"}
        values: 0x15
      - series: metercast_rejects_total{job="metercast",instance="a",reason="late"}
        values: 0+1x15
    alert_rule_test:
      - alertname: MetercastFleetFull
        eval_time: 10m
        exp_alerts: []

  - name: MetercastModelsChanged fires
    interval: 1m
    input_series:
      - series: metercast_events_total{job="metercast",instance="a",event="reset"}
        values: 0x5 1x10
    alert_rule_test:
      - alertname: MetercastModelsChanged
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, event: reset}
            exp_annotations:
              summary: A model was rescaled, put back, reset or lost.

  - name: MetercastModelsChanged stays quiet
    interval: 1m
    input_series:
      - series: metercast_events_total{job="metercast",instance="a",event="reset"}
        values: 1x15
      - series: metercast_events_total{job="metercast",instance="a",event="clock_leapt"}
        values: 0+1x15
    alert_rule_test:
      - alertname: MetercastModelsChanged
        eval_time: 10m
        exp_alerts: []

  - name: MetercastMeterRejected fires
    interval: 1m
    input_series:
      - series: metercast_events_total{job="metercast",instance="a",event="rejecting"}
        values: 0x5 1x10
    alert_rule_test:
      - alertname: MetercastMeterRejected
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, event: rejecting}
            exp_annotations:
              summary: All of a meter's readings have been rejected for a day.

  - name: MetercastMeterRejected stays quiet
    interval: 1m
    input_series:
      - series: metercast_events_total{job="metercast",instance="a",event="rejecting"}
        values: 1x15
      - series: metercast_events_total{job="metercast",instance="a",event="moved"}
        values: 0+1x15
    alert_rule_test:
      - alertname: MetercastMeterRejected
        eval_time: 10m
        exp_alerts: []

  - name: MetercastSitesRefused fires
    interval: 1m
    input_series:
      - series: metercast_events_total{job="metercast",instance="a",event="sites_refused"}
        values: 0x5 1x10
    alert_rule_test:
      - alertname: MetercastSitesRefused
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, event: sites_refused}
            exp_annotations:
              summary: The sites file has changed, and a worker cannot use it.

  - name: MetercastSitesRefused stays quiet
    interval: 1m
    input_series:
      - series: metercast_events_total{job="metercast",instance="a",event="sites_refused"}
        values: 1x15
      - series: metercast_events_total{job="metercast",instance="a",event="sites_changed"}
        values: 0+1x15
    alert_rule_test:
      - alertname: MetercastSitesRefused
        eval_time: 10m
        exp_alerts: []

  - name: MetercastSilentMeters fires
    interval: 1m
    input_series:
      - series: metercast_silent_meters{job="metercast",instance="a"}
        values: 20x60
      - series: metercast_active_meters{job="metercast",instance="a"}
        values: 80x60
    alert_rule_test:
      - alertname: MetercastSilentMeters
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: More than 10% of meters are silent.

  - name: MetercastSilentMeters stays quiet
    interval: 1m
    input_series:
      - series: metercast_silent_meters{job="metercast",instance="a"}
        values: 5x60
      - series: metercast_active_meters{job="metercast",instance="a"}
        values: 95x60
    alert_rule_test:
      - alertname: MetercastSilentMeters
        eval_time: 40m
        exp_alerts: []

  - name: MetercastWeatherDegraded fires
    interval: 1m
    input_series:
      - series: metercast_weather_degraded_forecasts_total{job="metercast",instance="a",reason="stale"}
        values: 0+50x90
      - series: metercast_forecasts_total{job="metercast",instance="a",kind="load"}
        values: 0+100x90
    alert_rule_test:
      - alertname: MetercastWeatherDegraded
        eval_time: 80m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: More than 25% of forecasts have missing or stale weather.

  - name: MetercastWeatherDegraded stays quiet
    interval: 1m
    input_series:
      - series: metercast_weather_degraded_forecasts_total{job="metercast",instance="a",reason="stale"}
        values: 0+5x90
      - series: metercast_forecasts_total{job="metercast",instance="a",kind="load"}
        values: 0+100x90
    alert_rule_test:
      - alertname: MetercastWeatherDegraded
        eval_time: 80m
        exp_alerts: []

  - name: MetercastMiscalibrated fires
    interval: 5m
    input_series:
      - series: metercast_covered_readings_total{job="metercast",instance="a",level="0.9"}
        values: 0+70x100
      - series: metercast_covered_readings_total{job="metercast",instance="a",level="0.1"}
        values: 0+12x100
      - series: metercast_scored_readings_total{job="metercast",instance="a"}
        values: 0+100x100
      - series: metercast_level_ratio{job="metercast",instance="a",level="0.9"}
        values: 0.9x100
      - series: metercast_level_ratio{job="metercast",instance="a",level="0.1"}
        values: 0.1x100
    alert_rule_test:
      - alertname: MetercastMiscalibrated
        eval_time: 8h
        exp_alerts:
          - exp_labels: {severity: warning, level: "0.9"}
            exp_annotations:
              summary: A quantile's coverage is more than 10 points from its level.

  - name: MetercastMiscalibrated stays quiet
    interval: 5m
    input_series:
      - series: metercast_covered_readings_total{job="metercast",instance="a",level="0.9"}
        values: 0+88x100
      - series: metercast_covered_readings_total{job="metercast",instance="a",level="0.1"}
        values: 0+12x100
      - series: metercast_scored_readings_total{job="metercast",instance="a"}
        values: 0+100x100
      - series: metercast_level_ratio{job="metercast",instance="a",level="0.9"}
        values: 0.9x100
      - series: metercast_level_ratio{job="metercast",instance="a",level="0.1"}
        values: 0.1x100
    alert_rule_test:
      - alertname: MetercastMiscalibrated
        eval_time: 8h
        exp_alerts: []

  - name: MetercastWorseThanBaseline fires
    interval: 5m
    input_series:
      - series: metercast_compared_pinball_loss_total{job="metercast",instance="a"}
        values: 0+12x100
      - series: metercast_baseline_pinball_loss_total{job="metercast",instance="a"}
        values: 0+10x100
      - series: metercast_compared_readings_total{job="metercast",instance="a"}
        values: 0+100x100
    alert_rule_test:
      - alertname: MetercastWorseThanBaseline
        eval_time: 8h
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The forecasts lose to the quantiles of the past four weeks.

  - name: MetercastWorseThanBaseline stays quiet
    interval: 5m
    input_series:
      - series: metercast_compared_pinball_loss_total{job="metercast",instance="a"}
        values: 0+8x100
      - series: metercast_baseline_pinball_loss_total{job="metercast",instance="a"}
        values: 0+10x100
      - series: metercast_compared_readings_total{job="metercast",instance="a"}
        values: 0+100x100
    alert_rule_test:
      - alertname: MetercastWorseThanBaseline
        eval_time: 8h
        exp_alerts: []

  - name: MetercastOverloadRisk fires
    interval: 5m
    input_series:
      - series: metercast_feeders_at_risk{job="metercast",instance="a"}
        values: 0x10
      - series: metercast_feeders_at_risk{job="metercast",instance="b"}
        values: 1x10
    alert_rule_test:
      - alertname: MetercastOverloadRisk
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A feeder may exceed its limit within 24 hours.

  - name: MetercastOverloadRisk stays quiet
    interval: 5m
    input_series:
      - series: metercast_feeders_at_risk{job="metercast",instance="a"}
        values: 0x10
      - series: metercast_feeders_at_risk{job="metercast",instance="b"}
        values: 0 0 1 0x7
    alert_rule_test:
      - alertname: MetercastOverloadRisk
        eval_time: 10m
        exp_alerts: []

  - name: MetercastMisplacedMeters fires
    interval: 5m
    input_series:
      - series: metercast_misplaced_meters{job="metercast",instance="a"}
        values: 0x10
      - series: metercast_misplaced_meters{job="metercast",instance="b"}
        values: 1x10
    alert_rule_test:
      - alertname: MetercastMisplacedMeters
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Meters arrive on another partition than their feeder.

  - name: MetercastMisplacedMeters stays quiet
    interval: 5m
    input_series:
      - series: metercast_misplaced_meters{job="metercast",instance="a"}
        values: 0x10
      - series: metercast_misplaced_meters{job="metercast",instance="b"}
        values: 0x5 1x4
    alert_rule_test:
      - alertname: MetercastMisplacedMeters
        eval_time: 40m
        exp_alerts: []

  - name: MetercastStaleFeeders fires
    interval: 5m
    input_series:
      - series: metercast_stale_feeders{job="metercast",instance="a"}
        values: 0x10
      - series: metercast_stale_feeders{job="metercast",instance="b"}
        values: 1x10
    alert_rule_test:
      - alertname: MetercastStaleFeeders
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A feeder's outlook is out of date, so its risk is unknown.

  - name: MetercastStaleFeeders stays quiet
    interval: 5m
    input_series:
      - series: metercast_stale_feeders{job="metercast",instance="a"}
        values: 0x10
      - series: metercast_stale_feeders{job="metercast",instance="b"}
        values: 0x5 1x4
    alert_rule_test:
      - alertname: MetercastStaleFeeders
        eval_time: 40m
        exp_alerts: []

  - name: MetercastStalled fires
    interval: 1m
    input_series:
      - series: metercast_stalled_seconds{job="metercast",instance="a"}
        values: 0 0 70+60x20
    alert_rule_test:
      - alertname: MetercastStalled
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, job: metercast, instance: a}
            exp_annotations:
              summary: Readings are waiting, and a worker has done none of that work for over a minute.

  - name: MetercastStalled stays quiet
    interval: 1m
    input_series:
      - series: metercast_stalled_seconds{job="metercast",instance="a"}
        values: 0 70 0x20
    alert_rule_test:
      - alertname: MetercastStalled
        eval_time: 15m
        exp_alerts: []

  - name: MetercastLoopHung fires
    interval: 1m
    input_series:
      - series: metercast_loop_hung{job="metercast",instance="a"}
        values: 0 0 0 1x20
    alert_rule_test:
      - alertname: MetercastLoopHung
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, job: metercast, instance: a}
            exp_annotations:
              summary: A worker's loop has stopped turning.

  - name: MetercastLoopHung stays quiet
    interval: 1m
    input_series:
      - series: metercast_loop_hung{job="metercast",instance="a"}
        values: 0x20
    alert_rule_test:
      - alertname: MetercastLoopHung
        eval_time: 15m
        exp_alerts: []

  - name: MetercastFeederOutage fires
    interval: 1m
    input_series:
      - series: metercast_feeders_in_outage{job="metercast",instance="a"}
        values: 0 0 1x20
    alert_rule_test:
      - alertname: MetercastFeederOutage
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: All the members of a feeder have gone silent.

  - name: MetercastFeederOutage stays quiet
    interval: 1m
    input_series:
      - series: metercast_feeders_in_outage{job="metercast",instance="a"}
        values: 0x20
    alert_rule_test:
      - alertname: MetercastFeederOutage
        eval_time: 15m
        exp_alerts: []

  - name: MetercastOverloadAlmostCertain fires
    interval: 1m
    input_series:
      - series: metercast_highest_any_overload_probability{job="metercast",instance="a",direction="export"}
        values: 0.95x20
      - series: metercast_highest_any_overload_probability{job="metercast",instance="a",direction="import"}
        values: 0.6x20
    alert_rule_test:
      - alertname: MetercastOverloadAlmostCertain
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, direction: export}
            exp_annotations:
              summary: A feeder is almost certain to pass its export limit within 24 hours.

  - name: MetercastOverloadAlmostCertain stays quiet
    interval: 1m
    input_series:
      - series: metercast_highest_any_overload_probability{job="metercast",instance="a",direction="export"}
        values: 0.85x20
    alert_rule_test:
      - alertname: MetercastOverloadAlmostCertain
        eval_time: 15m
        exp_alerts: []
