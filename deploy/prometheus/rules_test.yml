# promtool test rules deploy/prometheus/rules_test.yml
# Each check lists all that fires, so a rule that fires too early or by mistake fails too.
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a storm escalates and ends
    interval: 1m
    input_series:
      - {series: 'up{job="geomagd", instance="web"}', values: "1x500"}
      - {series: 'geomagd_replay{job="geomagd", instance="web"}', values: "0x9"}
      - {series: 'geomagd_alert_active{job="geomagd", instance="web", kind="storm", level="moderate"}', values: "0 1 0 0"}
      - {series: 'geomagd_alert_active{job="geomagd", instance="web", kind="storm", level="intense"}', values: "0 0 1 0"}
    promql_expr_test:
      - eval_time: 0m
        expr: &firing count by (alertname, exercise) (ALERTS{alertstate="firing"})
        exp_samples: []
      - eval_time: 1m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagneticActivity", exercise="false"}', value: 1}
      - eval_time: 2m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagneticStorm", exercise="false"}', value: 1}
      - eval_time: 3m
        expr: *firing
        exp_samples: []

  - name: a replay and its end are exercises, and the live run after it is not
    interval: 1m
    input_series:
      - {series: 'up{job="geomagd", instance="web"}', values: "1 1 0x3 1 1"}
      - {series: 'geomagd_replay{job="geomagd", instance="web"}', values: "1 1 stale _x3 0 0"}
      - {series: 'geomagd_alert_active{job="geomagd", instance="web", kind="kp", level="g4"}', values: "1 1 stale _x3 1 1"}
    promql_expr_test:
      - eval_time: 1m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagneticStorm", exercise="true"}', value: 1}
      - eval_time: 5m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagdDown", exercise="true"}', value: 1}
      - eval_time: 7m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagneticStorm", exercise="false"}', value: 1}

  - name: a daemon that never answered
    interval: 1m
    input_series:
      - {series: 'up{job="geomagd", instance="web"}', values: "0x5"}
    promql_expr_test:
      - eval_time: 1m
        expr: *firing
        exp_samples: []
      - eval_time: 2m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagdDown", exercise="false"}', value: 1}

  - name: stale, then blind, then well
    interval: 1m
    input_series:
      - {series: 'up{job="geomagd", instance="web"}', values: "1x500"}
      - {series: 'geomagd_forecast_stale{job="geomagd", instance="web"}', values: "1x5 0x9"}
      - {series: 'geomagd_alert_active{job="geomagd", instance="web", kind="blind", level="blind"}', values: "0x3 1x5 0x5"}
    promql_expr_test:
      - eval_time: 4m
        expr: *firing
        exp_samples: []
      - eval_time: 5m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagdForecastsStale", exercise="false"}', value: 1}
      - eval_time: 8m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagdForecastsStale", exercise="false"}', value: 1}
      - eval_time: 10m
        expr: *firing
        exp_samples: []

  - name: services that are down or in trouble
    interval: 1m
    input_series:
      - {series: 'up{job="geomagd", instance="web"}', values: "1x500"}
      - {series: 'geomagd_streams_up{job="geomagd", instance="web"}', values: "0x3 1x40"}
      - {series: 'geomagd_service_up{job="geomagd", instance="web", service="worker"}', values: "0x40"}
      - {series: 'geomagd_service_problem{job="geomagd", instance="web", service="worker"}', values: "0x40"}
      - {series: 'geomagd_service_up{job="geomagd", instance="web", service="archive"}', values: "1x40"}
      - {series: 'geomagd_service_problem{job="geomagd", instance="web", service="archive"}', values: "1x40"}
      - {series: 'geomagd_service_up{job="geomagd", instance="web", service="ingest"}', values: "1x40"}
      - {series: 'geomagd_service_problem{job="geomagd", instance="web", service="ingest"}', values: "0x40"}
      - {series: 'geomagd_service_up{job="geomagd", instance="web", service="prefect"}', values: "1x40"}
      - {series: 'geomagd_service_problem{job="geomagd", instance="web", service="prefect"}', values: "1x40"}
    promql_expr_test:
      - eval_time: 1m
        expr: *firing
        exp_samples: []
      - eval_time: 2m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagdStreamsDown", exercise="false"}', value: 1}
          - {labels: '{alertname="GeomagdServiceDown", exercise="false"}', value: 2}
      - eval_time: 30m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagdPrefectDown", exercise="false"}', value: 1}
          - {labels: '{alertname="GeomagdServiceDown", exercise="false"}', value: 2}

  - name: lag and deliveries count only when they last
    interval: 1m
    input_series:
      - {series: 'up{job="geomagd", instance="web"}', values: "1x500"}
      - {series: 'geomagd_stream_lag_messages{job="geomagd", instance="web", stream="features", group="workers"}', values: "90 90 0 6x20"}
      # An abandoned outside group is always behind, and never counts.
      - {series: 'geomagd_stream_lag_messages{job="geomagd", instance="web", stream="forecasts", group="mine"}', values: "900x30"}
      - {series: 'geomagd_outbox_deliveries{job="geomagd", instance="web", status="pending"}', values: "1 0 2x20"}
    promql_expr_test:
      - eval_time: 7m
        expr: *firing
        exp_samples: []
      - eval_time: 8m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagdStreamLag", exercise="false"}', value: 1}
      - eval_time: 12m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagdStreamLag", exercise="false"}', value: 1}
          - {labels: '{alertname="GeomagdDeliveryStuck", exercise="false"}', value: 1}

  - name: one event is enough, and then passes
    interval: 1m
    input_series:
      - {series: 'up{job="geomagd", instance="web"}', values: "1x500"}
      - {series: 'geomagd_dead_letters_total{job="geomagd", instance="web", stream="features"}', values: "0 0 1x30"}
      - {series: 'geomagd_dropped_messages_total{job="geomagd", instance="web", stream="features"}', values: "0x32"}
      - {series: 'geomagd_dropped_messages_total{job="geomagd", instance="web", stream="forecasts"}', values: "0 0 7x30"}
      - {series: 'geomagd_model_refusals_total{job="geomagd", instance="web", target="dst"}', values: "0 0 1x30"}
    promql_expr_test:
      - eval_time: 1m
        expr: *firing
        exp_samples: []
      - eval_time: 2m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagdMessagesLost", exercise="false"}', value: 2}
          - {labels: '{alertname="GeomagdModelRefused", exercise="false"}', value: 1}
      - eval_time: 20m
        expr: *firing
        exp_samples: []

  - name: an index with no working feed degrades the forecast
    interval: 1m
    input_series:
      - {series: 'up{job="geomagd", instance="web"}', values: "1x500"}
      - {series: 'geomagd_feed_up{job="geomagd", instance="web", feed="swpc_dst", product="dst"}', values: "0x70"}
      - {series: 'geomagd_feed_up{job="geomagd", instance="web", feed="kyoto_dst", product="dst"}', values: "1x70"}
      - {series: 'geomagd_feed_up{job="geomagd", instance="web", feed="swpc_kp", product="kp"}', values: "0x70"}
      - {series: 'geomagd_forecast_degraded{job="geomagd", instance="web", target="kp"}', values: "1x70"}
    promql_expr_test:
      - eval_time: 59m
        expr: *firing
        exp_samples: []
      - eval_time: 60m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagdIndexFeedDown", exercise="false"}', value: 1}
          - {labels: '{alertname="GeomagdForecastsDegraded", exercise="false"}', value: 1}

  - name: a feed that was well long ago does not hide that its product is down
    interval: 1m
    input_series:
      - {series: 'up{job="geomagd", instance="web"}', values: "1x500"}
      - {series: 'geomagd_feed_up{job="geomagd", instance="web", feed="swpc_dst", product="dst"}', values: "0x80"}
      - {series: 'geomagd_feed_up{job="geomagd", instance="web", feed="kyoto_dst", product="dst"}', values: "1x9 stale"}
      - {series: 'geomagd_feed_up{job="geomagd", instance="web", feed="swpc_kp", product="kp"}', values: "1x9 stale"}
    promql_expr_test:
      - eval_time: 69m
        expr: *firing
        exp_samples: []
      - eval_time: 70m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagdIndexFeedDown", exercise="false"}', value: 2}

  - name: a wrong clock, an old outlook and lost watches are reported, and a watch pages nobody
    interval: 1m
    input_series:
      - {series: 'up{job="geomagd", instance="web"}', values: "1x500"}
      - {series: 'geomagd_clock_wrong{job="geomagd", instance="web"}', values: "1x5 0x70"}
      - {series: 'geomagd_outlook_stale{job="geomagd", instance="web"}', values: "1x70"}
      - {series: 'geomagd_feed_up{job="geomagd", instance="web", feed="swpc_watches", product="watches"}', values: "0x70"}
      - {series: 'geomagd_feed_up{job="geomagd", instance="web", feed="swpc_kp_forecast", product="kp_forecast"}', values: "1x70"}
      - {series: 'geomagd_notice_active{job="geomagd", instance="web", kind="watch", level="g4"}', values: "1x70"}
    promql_expr_test:
      - eval_time: 2m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagdClockWrong", exercise="false"}', value: 1}
      - eval_time: 60m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagdOutlookStale", exercise="false"}', value: 1}
          - {labels: '{alertname="GeomagdSwpcFeedDown", exercise="false"}', value: 1}

  - name: skill is judged on the running model, with enough cases, beyond the nowcast
    interval: 1m
    input_series:
      - {series: 'up{job="geomagd", instance="web"}', values: "1x500"}
      - {series: 'geomagd_model_info{job="geomagd", instance="web", target="dst", model="new"}', values: "1x500"}
      - {series: 'geomagd_skill_rmse{job="geomagd", instance="web", target="dst", model="new", lead_minutes="60", forecaster="persistence"}', values: "4x500"}
      - {series: 'geomagd_skill_model_rmse{job="geomagd", instance="web", target="dst", model="new", lead_minutes="60", forecaster="persistence"}', values: "5x500"}
      - {series: 'geomagd_skill_cases{job="geomagd", instance="web", target="dst", model="new", lead_minutes="60", forecaster="persistence"}', values: "900x500"}
      - {series: 'geomagd_skill_rmse{job="geomagd", instance="web", target="dst", model="new", lead_minutes="120", forecaster="persistence"}', values: "4x500"}
      - {series: 'geomagd_skill_model_rmse{job="geomagd", instance="web", target="dst", model="new", lead_minutes="120", forecaster="persistence"}', values: "4.2x500"}
      - {series: 'geomagd_skill_cases{job="geomagd", instance="web", target="dst", model="new", lead_minutes="120", forecaster="persistence"}', values: "900x500"}
      - {series: 'geomagd_skill_rmse{job="geomagd", instance="web", target="dst", model="new", lead_minutes="180", forecaster="persistence"}', values: "4x500"}
      - {series: 'geomagd_skill_model_rmse{job="geomagd", instance="web", target="dst", model="new", lead_minutes="180", forecaster="persistence"}', values: "5x500"}
      - {series: 'geomagd_skill_cases{job="geomagd", instance="web", target="dst", model="new", lead_minutes="180", forecaster="persistence"}', values: "100x500"}
      - {series: 'geomagd_skill_rmse{job="geomagd", instance="web", target="dst", model="new", lead_minutes="0", forecaster="persistence"}', values: "4x500"}
      - {series: 'geomagd_skill_model_rmse{job="geomagd", instance="web", target="dst", model="new", lead_minutes="0", forecaster="persistence"}', values: "5x500"}
      - {series: 'geomagd_skill_cases{job="geomagd", instance="web", target="dst", model="new", lead_minutes="0", forecaster="persistence"}', values: "900x500"}
      - {series: 'geomagd_skill_rmse{job="geomagd", instance="web", target="dst", model="old", lead_minutes="60", forecaster="persistence"}', values: "4x500"}
      - {series: 'geomagd_skill_model_rmse{job="geomagd", instance="web", target="dst", model="old", lead_minutes="60", forecaster="persistence"}', values: "5x500"}
      - {series: 'geomagd_skill_cases{job="geomagd", instance="web", target="dst", model="old", lead_minutes="60", forecaster="persistence"}', values: "900x500"}
      - {series: 'geomagd_skill_coverage{job="geomagd", instance="web", target="dst", model="new", lead_minutes="60", forecaster="model"}', values: "0.6x500"}
      - {series: 'geomagd_skill_cases{job="geomagd", instance="web", target="dst", model="new", lead_minutes="60", forecaster="model"}', values: "900x500"}
    promql_expr_test:
      - eval_time: 5h
        expr: *firing
        exp_samples: []
      - eval_time: 6h
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagdSkillLost", exercise="false"}', value: 1}
          - {labels: '{alertname="GeomagdIntervalsTooNarrow", exercise="false"}', value: 1}

  - name: a secular variation product that is missing, or degraded, or sound
    interval: 1m
    input_series:
      - {series: 'up{job="geomagd", instance="web"}', values: "1x500"}
      - {series: 'geomagd_ready{job="geomagd", instance="web"}', values: "1x500"}
      - {series: 'up{job="geomagd", instance="b"}', values: "1x500"}
      - {series: 'geomagd_sv_degraded{job="geomagd", instance="b"}', values: "1x500"}
      - {series: 'up{job="geomagd", instance="c"}', values: "1x500"}
      - {series: 'geomagd_ready{job="geomagd", instance="c"}', values: "1x500"}
      - {series: 'geomagd_sv_degraded{job="geomagd", instance="c"}', values: "0x500"}
    promql_expr_test:
      - eval_time: 5h
        expr: *firing
        exp_samples: []
      - eval_time: 6h
        expr: *firing
        exp_samples:
          - {labels: '{alertname="GeomagdSecularVariationOld", exercise="false"}', value: 2}
