# docs/operations.md says what to do for each alert.
groups:
  - name: metercast
    rules:
      - alert: MetercastWorkerDown
        expr: |
          up{job="metercast"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A worker does not answer Prometheus.

      - alert: MetercastNoWorkers
        expr: |
          absent(up{job="metercast"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Prometheus finds no worker.

      - alert: MetercastBrokerDown
        expr: |
          metercast_broker_up{job="metercast"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A worker cannot reach Kafka.

      - alert: MetercastStalled
        expr: |
          metercast_stalled_seconds{job="metercast"} > 60
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Readings are waiting, and a worker has done none of that work for over a minute.

      - alert: MetercastLoopHung
        expr: |
          metercast_loop_hung{job="metercast"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A worker's loop has stopped turning.

      - alert: MetercastNoReadings
        expr: |
          sum(increase(metercast_readings_total{job="metercast"}[2h])) == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: No reading has been learned for two hours.

      - alert: MetercastLagGrowing
        expr: |
          sum(metercast_consumer_lag{job="metercast"}) > 10000
          and sum(metercast_consumer_lag{job="metercast"}) >= sum(metercast_consumer_lag{job="metercast"} offset 30m)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The workers are behind and are not catching up.

      - alert: MetercastSlowBatches
        expr: |
          histogram_quantile(0.95, sum by (le) (rate(metercast_batch_duration_seconds_bucket{job="metercast"}[10m]))) > 10
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: More than 5% of batches take over 10 s.

      - alert: MetercastCheckpointStale
        expr: |
          metercast_checkpoint_age_seconds{job="metercast"} > 1800
          and rate(metercast_readings_total{job="metercast"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A busy worker has stored no state for 30 minutes.

      - alert: MetercastManyRejects
        expr: |
          sum(increase(metercast_rejects_total{job="metercast"}[1h]))
            / (sum(increase(metercast_rejects_total{job="metercast"}[1h]))
              + sum(increase(metercast_readings_total{job="metercast"}[1h]))) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: More than 5% of readings are rejected.

      - alert: MetercastFleetFull
        expr: |
          increase(metercast_rejects_total{job="metercast",reason="fleet_full"}[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: A worker refuses new meters.

      - alert: MetercastModelsChanged
        expr: |
          sum by (event) (increase(metercast_events_total{job="metercast",event=~"interval_changed|interval_undone|leap_undone|reset|state_lost"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: A model was rescaled, put back, reset or lost.

      - alert: MetercastMeterRejected
        expr: |
          sum by (event) (increase(metercast_events_total{job="metercast",event="rejecting"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: All of a meter's readings have been rejected for a day.

      - alert: MetercastSitesRefused
        expr: |
          sum by (event) (increase(metercast_events_total{job="metercast",event="sites_refused"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: The sites file has changed, and a worker cannot use it.

      - alert: MetercastSilentMeters
        expr: |
          sum(metercast_silent_meters{job="metercast"})
            / (sum(metercast_silent_meters{job="metercast"}) + sum(metercast_active_meters{job="metercast"})) > 0.1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: More than 10% of meters are silent.

      - alert: MetercastWeatherDegraded
        expr: |
          sum(increase(metercast_weather_degraded_forecasts_total{job="metercast"}[1h]))
            / sum(increase(metercast_forecasts_total{job="metercast",kind="load"}[1h])) > 0.25
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: More than 25% of forecasts have missing or stale weather.

      - alert: MetercastMiscalibrated
        expr: |
          abs(
            sum by (level) (increase(metercast_covered_readings_total{job="metercast"}[1d]))
              / scalar(sum(increase(metercast_scored_readings_total{job="metercast"}[1d])))
            - max by (level) (metercast_level_ratio{job="metercast"})
          ) > 0.1
          and on () sum(increase(metercast_scored_readings_total{job="metercast"}[1d])) > 1000
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: A quantile's coverage is more than 10 points from its level.

      - alert: MetercastWorseThanBaseline
        expr: |
          sum(increase(metercast_compared_pinball_loss_total{job="metercast"}[1d]))
            > sum(increase(metercast_baseline_pinball_loss_total{job="metercast"}[1d]))
          and sum(increase(metercast_compared_readings_total{job="metercast"}[1d])) > 1000
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: The forecasts lose to the quantiles of the past four weeks.

      - alert: MetercastOverloadRisk
        expr: |
          sum(metercast_feeders_at_risk{job="metercast"}) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A feeder may exceed its limit within 24 hours.

      - alert: MetercastFeederOutage
        expr: |
          sum(metercast_feeders_in_outage{job="metercast"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: All the members of a feeder have gone silent.

      - alert: MetercastOverloadAlmostCertain
        expr: |
          max by (direction) (metercast_highest_any_overload_probability{job="metercast"}) > 0.9
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A feeder is almost certain to pass its {{ $labels.direction }} limit within 24 hours.

      - alert: MetercastMisplacedMeters
        expr: |
          sum(metercast_misplaced_meters{job="metercast"}) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Meters arrive on another partition than their feeder.

      - alert: MetercastStaleFeeders
        expr: |
          sum(metercast_stale_feeders{job="metercast"}) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: A feeder's outlook is out of date, so its risk is unknown.
