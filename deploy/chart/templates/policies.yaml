{{- $ports := include "belfry.ports" . | fromYaml }}
{{- $policy := .Values.networkPolicy }}
{{- $ours := list (dict "podSelector" (dict "matchLabels" (include "belfry.selector" (dict "root" .) | fromYaml))) }}
{{- range $name := concat (list "matcher" "sequencer" "router" "marketdata") (ternary list (list "console") (empty .Values.console.replicas)) }}
{{- $it := dict "root" $ "name" $name }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "belfry.metadata" $it | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "belfry.selector" $it | nindent 6 }}
{{- if $policy.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "belfry.metadata" $it | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "belfry.selector" $it | nindent 6 }}
  policyTypes: [Ingress{{ if $policy.egress }}, Egress{{ end }}]
  ingress:
    - from: {{ toJson $ours }}
    - from: {{ toJson $policy.monitoring }}
      ports: [{port: 9100}]
    {{- with get $ports $name }}
    - from: {{ toJson $policy.clients }}
      ports:
        {{- range . }}
        - port: {{ . }}
        {{- end }}
    {{- end }}
  {{- with $policy.egress }}
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    - to: {{ toJson $ours }}
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
{{- end }}
