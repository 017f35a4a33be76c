{{- $ports := include "belfry.ports" . | fromYaml }}
{{- $sequencer := include "belfry.name" (dict "root" . "name" "sequencer") }}
{{- $url := printf "--url=%s://%s:8080" (ternary "http" "https" (empty .Values.tlsSecret)) $sequencer }}
{{- $shards := int .Values.marketdata.shards }}
{{- if gt $shards (int .Values.exchange.partitions) }}
{{- fail "marketdata.shards cannot be more than exchange.partitions" }}
{{- end }}
{{- $all := list (dict "name" "sequencer" "args" (append (include "belfry.clockArgs" . | fromYamlArray) "--boe-port=9004")) }}
{{- $all = append $all (dict "name" "router" "args" (list $url)) }}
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
{{- $it := set (set $each "root" $) "ports" (get $ports $name | default dict) }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "belfry.metadata" $it | nindent 2 }}
spec:
  # Replicas settle among themselves, through the log, which holds a session, routes, or writes Postgres.
  replicas: {{ (get $.Values $name).replicas }}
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
  type: {{ (get $.Values $name).serviceType }}
  selector:
    {{- include "belfry.selector" $it | nindent 4 }}
  ports:
    {{- range $port, $number := . }}
    - {name: {{ $port }}, port: {{ $number }}, targetPort: {{ $port }}}
    {{- end }}
{{- end }}
{{- end }}
