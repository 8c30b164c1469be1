# Alerting rules for dhcpd-ts, for DHCPv4 and DHCPv6. Start the server with --http, and add to prometheus.yml:
#
#   rule_files: [prometheus-rules.yml]
#   scrape_configs:
#     - job_name: dhcpd
#       static_configs: [{ targets: ['dhcp1:8067'] }]
#
# The rules on dhcpd_alert repeat the server's own judgement, which does not flap. Its --alert-* flags tune them.
groups:
  - name: dhcpd-ts
    rules:
      - alert: DhcpServerDown
        # Any target that has been a DHCP server in the last week, whatever its job is called.
        expr: up == 0 and on (job, instance) (up{job="dhcpd"} or last_over_time(dhcpd_ip_version[7d]))
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The DHCP server {{ $labels.instance }} does not answer Prometheus."

      - alert: DhcpStoreFailing
        expr: dhcpd_store_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot store leases, so it acknowledges none. Its log has the cause."

      - alert: DhcpNoInterface
        expr: dhcpd_interfaces == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} serves no interface."

      - alert: DhcpClientsRefused
        expr: dhcpd_alert{kind="clients-refused"} == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} refuses clients on {{ $labels.network }} for lack of addresses or prefixes."

      - alert: DhcpPoolNearlyFull
        expr: dhcpd_alert{kind="pool-nearly-full"} == 1
        labels: { severity: warning }
        annotations:
          summary: "Pool {{ $labels.pool }} on {{ $labels.network }} is nearly full."

      - alert: DhcpPoolRunningOut
        expr: dhcpd_alert{kind="pool-running-out"} == 1
        labels: { severity: warning }
        annotations:
          summary: "Pool {{ $labels.pool }} on {{ $labels.network }} is running out at its present rate."

      - alert: DhcpReloadFailed
        expr: dhcpd_alerts{kind="reload-failed"} > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The saved config of {{ $labels.instance }} is not in force. See "dhcpctl-ts status".'

      - alert: DhcpReloadHeld
        expr: dhcpd_config_reload_held == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The saved config of {{ $labels.instance }} removes much, and waits for "dhcpctl-ts reload".'

      - alert: DhcpFailoverPartnerAway
        expr: dhcpd_alert{kind="partner-away"} == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is not in step with its failover peer {{ $labels.peer }}."

      - alert: DhcpOtherServer
        expr: dhcpd_alert{kind="other-server"} == 1
        labels: { severity: warning }
        annotations:
          summary: "Clients on {{ $labels.network }} are choosing another DHCP server, {{ $labels.server }}."

      - alert: DhcpHistoryFailing
        expr: dhcpd_alerts{kind="history-failing"} > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is not writing its history, or has lost rows of it. Its log has the cause."

      - alert: DhcpAlertDeliveryFailing
        expr: dhcpd_alerts{kind="delivery-failing"} > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot reach its alert webhook or run its alert command."

      - alert: DhcpOverloaded
        expr: rate(dhcpd_dropped_total{reason="overloaded"}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} gets more packets than it can answer."

      - alert: DhcpSlowStore
        expr: histogram_quantile(0.9, rate(dhcpd_sync_duration_seconds_bucket[5m])) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} takes more than a second to store leases, and its clients wait as long."
