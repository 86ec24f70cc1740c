# For a daemon on this machine. List a standby as a further target.
global:
  scrape_interval: 5s
  evaluation_interval: 5s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: vspd
    static_configs:
      - targets: ["127.0.0.1:9750"]
