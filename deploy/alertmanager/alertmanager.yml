# As shipped, alerts show in Alertmanager's page and go nowhere else: give `pager` and `team` an integration.
route:
  receiver: team
  group_by: [alertname, instance, exercise]
  group_wait: 5s
  group_interval: 1m
  repeat_interval: 12h
  routes:
    - matchers: ['exercise="true"']
      receiver: nobody
    - matchers: ['severity="critical"']
      receiver: pager

inhibit_rules:
  - source_matchers: ['alertname="GeomagdForecastsStale"']
    target_matchers: ['alertname=~"GeomagdForecastsDegraded|GeomagdIndexFeedDown"']
    equal: [instance]

receivers:
  - name: nobody
  - name: team
  # A storm alert also resolves when geomagd goes down, so leave `send_resolved` off:
  # the all-clear comes from geomagd's own alerts.
  - name: pager
    # webhook_configs: [{url: "https://pager.example.org/hook", send_resolved: false}]
