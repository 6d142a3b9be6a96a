# A Prometheus configuration for one gateway. The rules know a gateway by the job name "iwf".
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: iwf
    static_configs:
      - targets: ['127.0.0.1:8080']
