global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: tmatch
    static_configs:
      - targets: ["127.0.0.1:19464", "127.0.0.1:19465"]
