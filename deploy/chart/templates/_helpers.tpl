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

{{/* A pod template. It also takes `args`, and `ports` by name. */}}
{{- define "belfry.pod" -}}
{{- $values := .root.Values }}
{{- $own := get $values .name | default dict }}
{{- $isJob := eq .name "setup" }}
{{- $listens := and $values.tlsSecret (has .name (list "sequencer" "marketdata")) }}
{{- $trusts := and $values.tlsSecret (eq .name "router") -}}
metadata:
  labels:
    {{- include "belfry.selector" . | nindent 4 }}
  annotations:
    checksum/config: {{ sha256sum $values.config | trunc 32 | quote }}
spec:
  restartPolicy: {{ ternary "OnFailure" "Always" $isJob }}
  automountServiceAccountToken: false
  enableServiceLinks: false
  # Up to 10 s to drain, and 30 s for the last snapshot.
  terminationGracePeriodSeconds: 60
  securityContext:
    runAsNonRoot: true
    runAsUser: 10001
    runAsGroup: 10001
    seccompProfile: {type: RuntimeDefault}
  imagePullSecrets: {{ toJson $values.image.pullSecrets }}
  nodeSelector: {{ toJson $values.nodeSelector }}
  tolerations: {{ toJson $values.tolerations }}
  {{- if not $isJob }}
  {{- $term := dict "topologyKey" "kubernetes.io/hostname" "labelSelector" (dict "matchLabels" (include "belfry.selector" . | fromYaml)) }}
  affinity:
    podAntiAffinity:
      {{- if eq $values.antiAffinity "required" }}
      requiredDuringSchedulingIgnoredDuringExecution: [{{ toJson $term }}]
      {{- else }}
      preferredDuringSchedulingIgnoredDuringExecution: [{weight: 100, podAffinityTerm: {{ toJson $term }}}]
      {{- end }}
  {{- end }}
  containers:
    - name: {{ .name }}
      image: {{ $values.image.repository }}:{{ $values.image.tag | default .root.Chart.AppVersion }}
      imagePullPolicy: {{ $values.image.pullPolicy }}
      args:
        - {{ .name }}
        {{- range concat .args (ternary list (list "--host=0.0.0.0" "--health-port=9100") $isJob) }}
        - {{ quote . }}
        {{- end }}
      securityContext:
        readOnlyRootFilesystem: true
        allowPrivilegeEscalation: false
        capabilities: {drop: [ALL]}
      resources: {{ toJson ($own.resources | default $values.router.resources) }}
      env:
        - {name: BELFRY_CONFIG, value: /etc/belfry/config/belfry.toml}
        - {name: BELFRY_EXCHANGE__PARTITIONS, value: {{ quote $values.exchange.partitions }}}
        {{- with $values.kafka }}
        - {name: BELFRY_KAFKA, value: {{ quote .bootstrap }}}
        - {name: BELFRY_KAFKA__TLS, value: {{ quote .tls }}}
        {{- if .caSecret }}
        - {name: BELFRY_KAFKA__CA, value: /etc/belfry/kafka/ca.crt}
        {{- end }}
        {{- if .username }}
        - {name: BELFRY_KAFKA__USERNAME, value: {{ quote .username }}}
        - {name: BELFRY_KAFKA__MECHANISM, value: {{ .mechanism }}}
        {{- include "belfry.secret" (list "BELFRY_KAFKA_PASSWORD" .passwordSecret "password") | nindent 8 }}
        {{- end }}
        {{- end }}
        {{- if $listens }}
        - {name: BELFRY_TLS__CERTIFICATE, value: /etc/belfry/tls/tls.crt}
        - {name: BELFRY_TLS__KEY, value: /etc/belfry/tls/tls.key}
        {{- else if $trusts }}
        - {name: BELFRY_CA, value: /etc/belfry/tls/tls.crt}
        {{- end }}
        {{- if eq .name "matcher" }}
        - {name: BELFRY_ORDINAL, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
        {{- end }}
        {{- if eq .name "sequencer" }}
        {{- include "belfry.secret" (list "BELFRY_OPERATOR_TOKEN" $values.tokensSecret "operator-token") | nindent 8 }}
        {{- end }}
        {{- if has .name (list "sequencer" "router") }}
        {{- include "belfry.secret" (list "BELFRY_ROUTER_TOKEN" $values.tokensSecret "router-token") | nindent 8 }}
        {{- end }}
        {{- if eq .name "marketdata" }}
        # A file, unlike a variable, follows a rotated secret.
        - {name: BELFRY_POSTGRES, value: "file:/etc/belfry/postgres/dsn"}
        {{- else if eq .name "setup" }}
        {{- include "belfry.secret" (list "BELFRY_POSTGRES" $values.postgres.secret $values.postgres.key) | nindent 8 }}
        {{- end }}
        {{- with $own.env }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- if not $isJob }}
      ports:
        - {name: health, containerPort: 9100}
        {{- range $name, $port := .ports }}
        - {name: {{ $name }}, containerPort: {{ $port }}}
        {{- end }}
      # The health port opens once the exchange exists. Loading a large snapshot holds up its answers for seconds.
      startupProbe: {httpGet: {path: /healthz, port: 9100}, periodSeconds: 2, failureThreshold: 300}
      livenessProbe: {httpGet: {path: /healthz, port: 9100}, periodSeconds: 10, timeoutSeconds: 10, failureThreshold: 6}
      readinessProbe: {httpGet: {path: /readyz, port: 9100}, periodSeconds: 2, timeoutSeconds: 5, failureThreshold: 2}
      {{- end }}
      volumeMounts:
        - {name: config, mountPath: /etc/belfry/config, readOnly: true}
        {{- if eq .name "marketdata" }}
        - {name: postgres, mountPath: /etc/belfry/postgres, readOnly: true}
        {{- end }}
        {{- if $values.kafka.caSecret }}
        - {name: kafka, mountPath: /etc/belfry/kafka, readOnly: true}
        {{- end }}
        {{- if or $listens $trusts }}
        - {name: tls, mountPath: /etc/belfry/tls, readOnly: true}
        {{- end }}
  volumes:
    - {name: config, configMap: {name: {{ include "belfry.name" (dict "root" .root "name" "config") }}}}
    {{- if eq .name "marketdata" }}
    - name: postgres
      secret: {secretName: {{ quote $values.postgres.secret }}, items: [{key: {{ quote $values.postgres.key }}, path: dsn}]}
    {{- end }}
    {{- with $values.kafka.caSecret }}
    - {name: kafka, secret: {secretName: {{ quote . }}, items: [{key: ca.crt, path: ca.crt}]}}
    {{- end }}
    {{- if $listens }}
    - {name: tls, secret: {secretName: {{ quote $values.tlsSecret }}}}
    {{- else if $trusts }}
    - {name: tls, secret: {secretName: {{ quote $values.tlsSecret }}, items: [{key: tls.crt, path: tls.crt}]}}
    {{- end }}
{{- end }}

{{/* The rest take the root. */}}

{{- define "belfry.ports" -}}
sequencer: {http: 8080, fix: 9001, boe: 9004}
marketdata: {http: 8081, bats-one: 9002, pitch: 9003}
{{- end }}

{{- define "belfry.clockArgs" -}}
[{{ with .Values.exchange.clock }}{{ printf "--clock=%s" . | quote }}{{ end }}]
{{- end }}
