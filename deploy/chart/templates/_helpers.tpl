{{/* Each of these takes a dict of `root` and `name`, the service's. For one of several marketdata shards it also
has `shard`, the index as text. */}}

{{- define "belfry.name" -}}
{{ .root.Release.Name | trunc 40 | trimSuffix "-" }}-{{ .name }}{{ with .shard }}-{{ . }}{{ end }}
{{- end }}

{{- define "belfry.selector" -}}
app.kubernetes.io/name: belfry
app.kubernetes.io/instance: {{ .root.Release.Name }}
{{- with .name }}
app.kubernetes.io/component: {{ . }}
{{- end }}
{{- with .shard }}
belfry/shard: {{ quote . }}
{{- end }}
{{- end }}

{{- define "belfry.metadata" -}}
name: {{ include "belfry.name" . }}{{ .suffix }}
labels:
  {{- include "belfry.selector" . | nindent 2 }}
  app.kubernetes.io/version: {{ .root.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ .root.Release.Service }}
  {{- with .labels }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{- define "belfry.secret" -}}
- name: {{ index . 0 }}
  valueFrom:
    secretKeyRef: {name: {{ index . 1 | quote }}, key: {{ index . 2 | quote }}}
{{- end }}

{{/* The rest take the root. */}}

{{- define "belfry.ports" -}}
sequencer: {http: 8080, fix: 9001, boe: 9004}
marketdata: {{ toJson (merge (dict "http" 8081 "bats-one" 9002 "pitch" 9003) .Values.marketdata.ports) }}
console: {http: 8082}
{{- end }}

{{- define "belfry.clockArgs" -}}
[{{ with .Values.exchange.clock }}{{ printf "--clock=%s" . | quote }}{{ end }}]
{{- end }}

{{- define "belfry.scheme" -}}
{{ ternary "http" "https" (empty .Values.tlsSecret) }}
{{- end }}

{{- define "belfry.sequencerUrl" -}}
{{ include "belfry.scheme" . }}://{{ include "belfry.name" (dict "root" . "name" "sequencer") }}:8080
{{- end }}

{{/* Each text has a ConfigMap of its own, so a pod keeps the configuration that it was made with. */}}
{{- define "belfry.configName" -}}
{{ include "belfry.name" (dict "root" . "name" "config") }}-{{ sha256sum .Values.config | trunc 10 }}
{{- end }}

{{/* How many matchers to keep beyond those that the values ask for. Kubernetes removes pods before it replaces any,
and under the old count those that are left may not have every partition. So until all run with the new count, none is
removed. */}}
{{- define "belfry.spareMatchers" -}}
{{- $wanted := mul .Values.matcher.shards (add1 .Values.matcher.standbys) }}
{{- $spare := 0 }}
{{- with lookup "apps/v1" "StatefulSet" .Release.Namespace (include "belfry.name" (dict "root" . "name" "matcher")) }}
{{- $hasCount := has (printf "--count=%d" (int $.Values.matcher.shards)) (first .spec.template.spec.containers).args }}
{{- if not (and $hasCount (eq (int .status.updatedReplicas) (int .spec.replicas))) }}
{{- $spare = max 0 (sub .spec.replicas $wanted) }}
{{- end }}
{{- end }}
{{- $spare }}
{{- end }}
