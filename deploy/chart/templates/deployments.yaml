{{- $ports := include "belfry.ports" . | fromYaml }}
{{- $url := printf "--url=%s" (include "belfry.sequencerUrl" .) }}
{{- $shards := int .Values.marketdata.shards }}
{{- if gt $shards (int .Values.exchange.partitions) }}
{{- fail "marketdata.shards cannot be more than exchange.partitions" }}
{{- end }}
{{- $all := list (dict "name" "sequencer" "args" (append (include "belfry.clockArgs" . | fromYamlArray) "--boe-port=9004")) }}
{{- $all = append $all (dict "name" "router" "args" (list $url)) }}
{{- if .Values.console.replicas }}
{{- $all = append $all (dict "name" "console" "args" (list $url "--http-port=8082")) }}
{{- end }}
{{- if eq $shards 1 }}
{{- $all = append $all (dict "name" "marketdata" "args" list) }}
{{- else }}
{{- /* A subscriber must be able to choose its shard, so each has a Deployment and a Service of its own. */}}
{{- range until $shards }}
{{- $args := list (printf "--index=%d" .) (printf "--count=%d" $shards) }}
{{- $all = append $all (dict "name" "marketdata" "shard" (toString .) "args" $args) }}
{{- end }}
{{- end }}
{{- range $each := $all }}
{{- $name := $each.name }}
{{- $own := get $.Values $name }}
{{- $it := merge (dict "root" $ "ports" (get $ports $name | default dict) "args" (prepend $each.args $name)) $each }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "belfry.metadata" $it | nindent 2 }}
spec:
  # Replicas settle among themselves, through the log, which holds a session, routes, or writes Postgres.
  replicas: {{ $own.replicas }}
  strategy:
    rollingUpdate:
      {{- if eq $.Values.antiAffinity "required" }}
      {maxUnavailable: 1, maxSurge: 0}
      {{- else }}
      {maxUnavailable: 0, maxSurge: 1}
      {{- end }}
  selector:
    matchLabels:
      {{- include "belfry.selector" $it | nindent 6 }}
  template:
    {{- include "belfry.pod" $it | nindent 4 }}
{{- with $it.ports }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "belfry.metadata" $it | nindent 2 }}
spec:
  type: {{ $own.serviceType }}
  {{- if and $own.externalTrafficPolicy (ne $own.serviceType "ClusterIP") }}
  externalTrafficPolicy: {{ $own.externalTrafficPolicy }}
  {{- end }}
  selector:
    {{- include "belfry.selector" $it | nindent 4 }}
  ports:
    {{- range $port, $number := . }}
    - {name: {{ quote $port }}, port: {{ $number }}, targetPort: {{ quote $port }}}
    {{- end }}
{{- end }}
{{- end }}
