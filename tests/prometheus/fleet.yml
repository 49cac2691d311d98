# For `promtool test rules`: a is well, and each other robot has its own trouble.
rule_files: [../../deploy/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="wayfix", instance="a"}', values: 1x130}
      - {series: 'up{job="wayfix", instance="off"}', values: 0x130}
      - {series: 'up{job="other", instance="printer"}', values: 0x130}
      - {series: 'wayfix_ready{instance="a"}', values: 1 0 0 1x8 0 1x120}
      - {series: 'wayfix_ready{instance="lost"}', values: 0x130}
      - {series: 'wayfix_cause{instance="lost", cause="searching"}', values: 1x10 0x120}
      - {series: 'wayfix_cause{instance="lost", cause="ambiguous"}', values: 0x10 1x120}
      - {series: 'wayfix_outages_total{instance="a", cause="late"}', values: 0+0.5x130}
      - {series: 'wayfix_outages_total{instance="shaky", cause="late"}', values: 0+1x130}
      - {series: 'wayfix_outages_total{instance="shaky", cause="poor_fit"}', values: 0+0.5x130}
      - {series: 'wayfix_faults{instance="a"}', values: 0x10 1 1 0x120}
      - {series: 'wayfix_faults{instance="faulty"}', values: 1x130}
      - {series: 'wayfix_map_fit_ratio{instance="a"}', values: 0.9x130}
      - {series: 'wayfix_map_fit_ratio{instance="aged"}', values: 0.65x130}
      - {series: 'wayfix_map_info{site="depot", instance="a", id="new", floor="1"}', values: 1x130}
      - {series: 'wayfix_map_info{site="depot", instance="lost", id="new", floor="2"}', values: 1x130}
      - {series: 'wayfix_map_info{site="depot", instance="aged", id="old", floor="1"}', values: 1x130}
      - {series: 'wayfix_map_info{site="office", instance="shaky", id="its own", floor=""}', values: 1x130}
      - {series: 'wayfix_build_info{instance="a", version="2"}', values: 1x130}
      - {series: 'wayfix_build_info{instance="lost", version="2"}', values: 1x130}
      - {series: 'wayfix_build_info{instance="aged", version="1"}', values: 1x130}
    alert_rule_test:
      - eval_time: 11m
        alertname: WayfixUnreachable
        exp_alerts:
          - exp_labels: {severity: critical, job: wayfix, instance: "off"}
            exp_annotations: {summary: "off does not answer. It is off, out of reach, or has another token."}
      - eval_time: 12m
        alertname: WayfixNotReady
        exp_alerts:
          - exp_labels: {severity: critical, instance: lost}
            exp_annotations: {summary: "lost has not been ready for 2 minutes: ambiguous."}
      - eval_time: 70m
        alertname: WayfixManyOutages
        exp_alerts:
          - exp_labels: {severity: warning, instance: shaky}
            exp_annotations: {summary: "shaky stops more than once a minute. `wayfix history` shows where and why."}
      - eval_time: 12m
        alertname: WayfixFault
        exp_alerts:
          - exp_labels: {severity: warning, instance: faulty}
            exp_annotations: {summary: faulty has a fault. Its page names it.}
      - eval_time: 70m
        alertname: WayfixMapIsAgeing
        exp_alerts:
          - exp_labels: {severity: warning, instance: aged}
            exp_annotations: {summary: "What aged sees fits its map poorly. `wayfix refresh` mends the map."}
      - eval_time: 11m
        alertname: WayfixOddMap
        exp_alerts:
          - exp_labels: {severity: warning, site: depot, instance: aged, id: old}
            exp_annotations: {summary: "aged has the map old, and most robots of its site have another."}
      - eval_time: 70m
        alertname: WayfixOddVersion
        exp_alerts:
          - exp_labels: {severity: info, instance: aged, version: "1"}
            exp_annotations: {summary: "aged runs Wayfix 1, and most robots run another."}
