{{/* A pod template. Besides `root`, `name` and `shard`, it takes `args`, perhaps a `command`, and `ports` by name. */}}
{{- define "belfry.pod" -}}
{{- $values := .root.Values }}
{{- $own := get $values .name | default dict }}
{{- $isJob := has .name (list "check" "setup" "test") }}
{{- $listens := and $values.tlsSecret (has .name (list "sequencer" "marketdata" "console" "check")) }}
{{- $trusts := and $values.tlsSecret (has .name (list "router" "test")) -}}
metadata:
  labels:
    {{- include "belfry.selector" . | nindent 4 }}
  annotations: {{ toJson ($own.podAnnotations | default dict) }}
spec:
  restartPolicy: {{ ternary (ternary "OnFailure" "Never" (eq .name "setup")) "Always" $isJob }}
  automountServiceAccountToken: false
  enableServiceLinks: false
  terminationGracePeriodSeconds: {{ $values.shutdown.graceSeconds }}
  securityContext:
    runAsNonRoot: true
    runAsUser: 10001
    runAsGroup: 10001
    {{- if $values.archive.claim }}
    fsGroup: 10001
    fsGroupChangePolicy: OnRootMismatch
    {{- end }}
    seccompProfile: {type: RuntimeDefault}
  imagePullSecrets: {{ toJson $values.image.pullSecrets }}
  nodeSelector: {{ toJson $values.nodeSelector }}
  tolerations: {{ toJson $values.tolerations }}
  {{- if $own.hostNetwork }}
  hostNetwork: true
  dnsPolicy: ClusterFirstWithHostNet
  {{- end }}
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
      {{- with .command }}
      command: {{ toJson . }}
      {{- end }}
      args: {{ toJson (concat .args (ternary list (list "--host=0.0.0.0" "--health-port=9100") $isJob)) }}
      terminationMessagePolicy: FallbackToLogsOnError
      securityContext:
        readOnlyRootFilesystem: true
        allowPrivilegeEscalation: false
        capabilities: {drop: [ALL]}
      resources: {{ toJson ($own.resources | default $values.router.resources) }}
      {{- with $values.archive.secret }}
      envFrom: [{secretRef: {name: {{ quote . }}}}]
      {{- end }}
      env:
        {{- /* A name may be given only once, and the values' own come last. */}}
        {{- $variables := dict }}
        {{- $order := list }}
        {{- range include "belfry.env" (merge (dict "listens" $listens "trusts" $trusts) .) | fromYamlArray }}
        {{- $order = append (without $order .name) .name }}
        {{- $_ := set $variables .name . }}
        {{- end }}
        {{- range $order }}
        - {{ toJson (get $variables .) }}
        {{- end }}
      {{- if not $isJob }}
      ports:
        - {name: health, containerPort: 9100}
        {{- range $name, $port := .ports }}
        - {name: {{ quote $name }}, containerPort: {{ $port }}}
        {{- end }}
      # The health port opens once the exchange exists. Loading a large snapshot holds up its answers for seconds.
      startupProbe: {httpGet: {path: /healthz, port: 9100}, periodSeconds: 1, timeoutSeconds: 5, failureThreshold: 600}
      livenessProbe: {httpGet: {path: /healthz, port: 9100}, periodSeconds: 10, timeoutSeconds: 10, failureThreshold: 6}
      readinessProbe: {httpGet: {path: /readyz, port: 9100}, periodSeconds: 2, timeoutSeconds: 5, failureThreshold: 2}
      {{- end }}
      volumeMounts:
        - {name: config, mountPath: /etc/belfry/config, readOnly: true}
        {{- if eq .name "marketdata" }}
        - {name: postgres, mountPath: /etc/belfry/postgres, readOnly: true}
        {{- else if eq .name "console" }}
        - {name: tmp, mountPath: /tmp}
        {{- end }}
        {{- if $values.archive.claim }}
        - {name: archive, mountPath: /archive, readOnly: {{ ne .name "marketdata" }}}
        {{- end }}
        {{- if $values.kafka.caSecret }}
        - {name: kafka, mountPath: /etc/belfry/kafka, readOnly: true}
        {{- end }}
        {{- if or $listens $trusts }}
        - {name: tls, mountPath: /etc/belfry/tls, readOnly: true}
        {{- end }}
  volumes:
    - {name: config, configMap: {name: {{ ternary (include "belfry.name" .) (include "belfry.configName" .root) (eq .name "check") }}}}
    {{- if eq .name "marketdata" }}
    - name: postgres
      secret: {secretName: {{ quote $values.postgres.secret }}, items: [{key: {{ quote $values.postgres.key }}, path: dsn}]}
    {{- else if eq .name "console" }}
    - {name: tmp, emptyDir: {}}
    {{- end }}
    {{- with $values.archive.claim }}
    - {name: archive, persistentVolumeClaim: {claimName: {{ quote . }}}}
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

{{/* A pod's variables. It also takes `listens` and `trusts`, which say what it does with the certificate. */}}
{{- define "belfry.env" -}}
{{- $values := .root.Values -}}
- {name: BELFRY_CONFIG, value: /etc/belfry/config/belfry.toml}
- {name: BELFRY_EXCHANGE__PARTITIONS, value: {{ quote $values.exchange.partitions }}}
{{- if $values.exchange.aroundTheClock }}
- {name: BELFRY_EXCHANGE__AROUND_THE_CLOCK, value: "true"}
{{- end }}
- {name: BELFRY_SHUTDOWN__DRAIN_S, value: {{ quote $values.shutdown.drainSeconds }}}
- {name: BELFRY_SHUTDOWN__LIMIT_S, value: {{ quote (sub $values.shutdown.graceSeconds 10) }}}
{{- with $values.kafka }}
- {name: BELFRY_KAFKA, value: {{ quote .bootstrap }}}
- {name: BELFRY_KAFKA__TLS, value: {{ quote .tls }}}
{{- if .caSecret }}
- {name: BELFRY_KAFKA__CA, value: /etc/belfry/kafka/ca.crt}
{{- end }}
{{- if .username }}
- {name: BELFRY_KAFKA__USERNAME, value: {{ quote .username }}}
- {name: BELFRY_KAFKA__MECHANISM, value: {{ .mechanism }}}
{{ include "belfry.secret" (list "BELFRY_KAFKA_PASSWORD" .passwordSecret "password") }}
{{- end }}
{{- end }}
{{- if .listens }}
- {name: BELFRY_TLS__CERTIFICATE, value: /etc/belfry/tls/tls.crt}
- {name: BELFRY_TLS__KEY, value: /etc/belfry/tls/tls.key}
{{- end }}
{{- if or .listens .trusts }}
- {name: BELFRY_CA, value: /etc/belfry/tls/tls.crt}
{{- end }}
{{- if eq .name "matcher" }}
- {name: BELFRY_ORDINAL, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
{{- end }}
{{- if has .name (list "sequencer" "console" "test") }}
{{ include "belfry.secret" (list "BELFRY_OPERATOR_TOKEN" $values.tokensSecret "operator-token") }}
{{- end }}
{{- if eq .name "sequencer" }}
# So that `kubectl exec` can run `belfry admin` and `belfry send` here with no flags.
- {name: BELFRY_URL, value: {{ include "belfry.sequencerUrl" .root }}}
{{ include "belfry.secret" (list "BELFRY_TOKEN" $values.tokensSecret "operator-token") }}
{{- end }}
{{- if has .name (list "sequencer" "router") }}
{{ include "belfry.secret" (list "BELFRY_ROUTER_TOKEN" $values.tokensSecret "router-token") }}
{{- end }}
{{- if eq .name "marketdata" }}
# A file, unlike a variable, follows a rotated secret.
- {name: BELFRY_POSTGRES, value: "file:/etc/belfry/postgres/dsn"}
{{- if and $values.marketdata.ports (not (contains "public_host" (lower $values.config))) }}
- {name: BELFRY_MARKETDATA__PUBLIC_HOST, value: {{ include "belfry.name" . }}.{{ .root.Release.Namespace }}.svc}
{{- end }}
{{- else if has .name (list "setup" "test") }}
{{ include "belfry.secret" (list "BELFRY_POSTGRES" $values.postgres.secret $values.postgres.key) }}
{{- end }}
{{- /* The check needs the secrets that every service's settings name, and setup must see the sequencers' overrides. */}}
{{- $borrowed := dict "check" (list "matcher" "marketdata" "router" "sequencer") "setup" (list "sequencer") }}
{{- range get $borrowed .name | default (list .name) }}
{{- with (get $values . | default dict).env }}
{{ toYaml . }}
{{- end }}
{{- end }}
{{- end }}
