# docs/guide/deploy.md gives each alert's cause and what to do. Every alert has the label `exercise`, which is
# "true" for a replay, so that Alertmanager can keep it from paging anyone.
groups:
  - name: geomagd
    rules:
      # Always 1. It remembers for an hour, so that the end of a replay is an exercise too.
      - record: geomagd:exercise
        expr: >-
          label_replace(last_over_time(geomagd_replay{job="geomagd"}[1h]) == 1, "exercise", "true", "", "")
          or on (job, instance)
          label_replace(up{job="geomagd"} * 0 + 1, "exercise", "false", "", "")

      # The daemon's own rules have the thresholds and the hysteresis; these two pass their verdict on.
      - alert: GeomagneticStorm
        expr: >-
          (geomagd_alert_active{level=~"intense|super|g3|g4|g5"} == 1)
          * on (job, instance) group_left (exercise) geomagd:exercise
        labels: {severity: critical}
        annotations:
          summary: 'A storm warning is in force at the level {{ $labels.level }}'

      - alert: GeomagneticActivity
        expr: >-
          (geomagd_alert_active{level=~"moderate|g1|g2|shock"} == 1)
          * on (job, instance) group_left (exercise) geomagd:exercise
        labels: {severity: warning}
        annotations:
          summary: 'A warning is in force at the level {{ $labels.level }}'

      - alert: GeomagdDown
        expr: >-
          (up{job="geomagd"} == 0)
          * on (job, instance) group_left (exercise) geomagd:exercise
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'geomagd does not answer, or cannot read its archive'

      - alert: GeomagdForecastsStale
        expr: >-
          (geomagd_forecast_stale == 1
          or max by (job, instance) (geomagd_alert_active{kind="blind"}) == 1)
          * on (job, instance) group_left (exercise) geomagd:exercise
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: 'There is no forecast from fresh solar wind: a storm could begin without warning'

      - alert: GeomagdClockWrong
        expr: >-
          (geomagd_clock_wrong == 1)
          * on (job, instance) group_left (exercise) geomagd:exercise
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'The clock is wrong, so the newest solar wind may go unused: /readyz says by how much'

      - alert: GeomagdStreamsDown
        expr: >-
          (geomagd_streams_up == 0)
          * on (job, instance) group_left (exercise) geomagd:exercise
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'The stream server cannot be reached'

      - alert: GeomagdServiceDown
        expr: >-
          (geomagd_service_up{service!="prefect"} - geomagd_service_problem < 1)
          * on (job, instance) group_left (exercise) geomagd:exercise
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'The {{ $labels.service }} service is not running or cannot do its work'

      - alert: GeomagdDeliveryStuck
        expr: >-
          (geomagd_outbox_deliveries{status="pending"} > 0)
          * on (job, instance) group_left (exercise) geomagd:exercise
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: '{{ $value }} alert deliveries wait for a destination that does not take them'

      - alert: GeomagdStreamLag
        expr: >-
          (geomagd_stream_lag_messages{group=~"workers|archive|alerts"} > 5)
          * on (job, instance) group_left (exercise) geomagd:exercise
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.group }} is {{ $value }} messages behind on {{ $labels.stream }}'

      - alert: GeomagdMessagesLost
        expr: >-
          (increase(geomagd_dead_letters_total[15m]) > 0
          or increase(geomagd_dropped_messages_total[15m]) > 0)
          * on (job, instance) group_left (exercise) geomagd:exercise
        labels: {severity: warning}
        annotations:
          summary: 'Messages of {{ $labels.stream }} were set aside or dropped'

      # A feed's report expires when it is no longer asked. A product that has lost all its reports is down too.
      - alert: GeomagdIndexFeedDown
        expr: >-
          ((max by (job, instance, product) (geomagd_feed_up{product=~"dst|kp"})
          or 0 * max by (job, instance, product) (last_over_time(geomagd_feed_up{product=~"dst|kp"}[1d]))) == 0
          unless on (job, instance) (geomagd_replay == 1 or geomagd_streams_up == 0 or up == 0))
          * on (job, instance) group_left (exercise) geomagd:exercise
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: 'No feed has had recent {{ $labels.product }} for an hour'

      - alert: GeomagdSwpcFeedDown
        expr: >-
          (max by (job, instance, product) (geomagd_feed_up{product=~"watches|kp_forecast"}) == 0)
          * on (job, instance) group_left (exercise) geomagd:exercise
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: 'The feed of SWPC''s {{ $labels.product }} has failed for an hour: a CME may come unannounced'

      - alert: GeomagdOutlookStale
        expr: >-
          (geomagd_outlook_stale == 1)
          * on (job, instance) group_left (exercise) geomagd:exercise
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: 'There is no fresh three-day outlook'

      - alert: GeomagdForecastsDegraded
        expr: >-
          (max by (job, instance) (geomagd_forecast_degraded) == 1)
          * on (job, instance) group_left (exercise) geomagd:exercise
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: 'Forecasts have run on missing or suspect input for an hour'

      - alert: GeomagdSkillLost
        expr: >-
          ((geomagd_skill_model_rmse{forecaster="persistence", lead_minutes!="0"} > 1.1 * geomagd_skill_rmse)
          and geomagd_skill_cases >= 500
          and on (job, instance, target, model) geomagd_model_info)
          * on (job, instance) group_left (exercise) geomagd:exercise
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.target }} at {{ $labels.lead_minutes }} min is over 10 % worse than persistence'

      - alert: GeomagdIntervalsTooNarrow
        expr: >-
          (geomagd_skill_coverage < 0.7
          and geomagd_skill_cases >= 500
          and on (job, instance, target, model) geomagd_model_info)
          * on (job, instance) group_left (exercise) geomagd:exercise
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: 'The 90 % range of {{ $labels.target }} at {{ $labels.lead_minutes }} min holds under 70 % of observations'

      - alert: GeomagdModelRefused
        expr: >-
          (increase(geomagd_model_refusals_total[15m]) > 0)
          * on (job, instance) group_left (exercise) geomagd:exercise
        labels: {severity: warning}
        annotations:
          summary: 'A {{ $labels.target }} model was refused; the last good one keeps running'

      - alert: GeomagdPrefectDown
        expr: >-
          (geomagd_service_up{service="prefect"} - geomagd_service_problem < 1)
          * on (job, instance) group_left (exercise) geomagd:exercise
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: 'Prefect does not answer; forecasts go on without it'

      - alert: GeomagdSecularVariationOld
        expr: >-
          (geomagd_sv_degraded == 1
          or (geomagd_ready == 1 unless geomagd_sv_degraded))
          * on (job, instance) group_left (exercise) geomagd:exercise
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: 'The secular variation forecast is missing, degraded or overdue'
