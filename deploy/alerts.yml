# Example alerts for a fleet. docs/operating.md has the scrape job, which must be named `wayfix`.
groups:
  - name: wayfix
    rules:
      - alert: WayfixUnreachable
        expr: up{job="wayfix"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. It is off, out of reach, or has another token."

      - alert: WayfixNotReady
        expr: wayfix_ready == 0  # not by cause, as a change of cause would start the wait again
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.instance }} has not been ready for 2 minutes:
            {{ range printf "wayfix_cause{instance=%q} == 1" $labels.instance | query }}{{ .Labels.cause }}{{ end }}.

      - alert: WayfixManyOutages
        expr: sum without (cause) (increase(wayfix_outages_total[1h])) > 60
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} stops more than once a minute. `wayfix history` shows where and why."

      - alert: WayfixFault
        expr: wayfix_faults > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a fault. Its page names it."

      - alert: WayfixMapIsAgeing
        expr: avg_over_time(wayfix_map_fit_ratio[1h]) < 0.75
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "What {{ $labels.instance }} sees fits its map poorly. `wayfix refresh` mends the map."

      # Among the robots that share the label `site`, those whose map is not the commonest. In a tie, one map wins.
      - alert: WayfixOddMap
        expr: >-
          group by (site, instance, id) (wayfix_map_info)
          unless on (site, id) topk by (site) (1, count by (site, id) (wayfix_map_info))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has the map {{ $labels.id }}, and most robots of its site have another."

      - alert: WayfixOddVersion
        expr: wayfix_build_info unless on (version) topk(1, count by (version) (wayfix_build_info))
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} runs Wayfix {{ $labels.version }}, and most robots run another."
