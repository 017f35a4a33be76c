{{- $matcher := .Values.matcher }}
{{- if gt (int $matcher.shards) (int .Values.exchange.partitions) }}
{{- fail "matcher.shards cannot be more than exchange.partitions" }}
{{- end }}
{{- $it := dict "root" . "name" "matcher" "args" (list "matcher" (printf "--count=%d" (int $matcher.shards))) }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "belfry.metadata" $it | nindent 2 }}
spec:
  # It has no volume: its state is the log's snapshots. The set is for its ordinals, and its one-by-one updates.
  replicas: {{ add (mul $matcher.shards (add1 $matcher.standbys)) (include "belfry.spareMatchers" .) }}
  serviceName: {{ include "belfry.name" $it }}
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "belfry.selector" $it | nindent 6 }}
  template:
    {{- include "belfry.pod" $it | nindent 4 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "belfry.metadata" $it | nindent 2 }}
spec:
  clusterIP: None
  selector:
    {{- include "belfry.selector" $it | nindent 4 }}
  ports:
    - {name: health, port: 9100}
