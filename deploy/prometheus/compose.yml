# For the daemon of compose.yaml.
global:
  scrape_interval: 5s
  evaluation_interval: 5s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: vspd
    static_configs:
      - targets: ["vspd:9750"]
