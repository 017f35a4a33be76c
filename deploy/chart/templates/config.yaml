{{- $prefix := include "belfry.name" (dict "root" . "name" "config") }}
{{- $current := include "belfry.configName" . }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "belfry.metadata" (dict "root" . "name" "config" "suffix" (trimPrefix $prefix $current)) | nindent 2 }}
immutable: true
data:
  belfry.toml: {{ printf "%s\n" .Values.config | quote }}
{{- /* Helm would remove an earlier one at once. It stays while a pod has it, so that the pod can still be replaced. */}}
{{- $earlier := dict }}
{{- range (lookup "v1" "Pod" .Release.Namespace "").items }}
{{- if eq (dig "labels" "app.kubernetes.io/instance" "" .metadata) $.Release.Name }}
{{- range .spec.volumes }}
{{- $name := dig "configMap" "name" "" . }}
{{- if and (hasPrefix $prefix $name) (ne $name $current) }}
{{- $_ := set $earlier $name true }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
{{- range $name, $_ := $earlier }}
{{- with lookup "v1" "ConfigMap" $.Release.Namespace $name }}
{{- if eq (dig "annotations" "meta.helm.sh/release-name" "" .metadata) $.Release.Name }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "belfry.metadata" (dict "root" $ "name" "config" "suffix" (trimPrefix $prefix $name)) | nindent 2 }}
{{- if .immutable }}
immutable: true
{{- end }}
data: {{ toJson .data }}
{{- end }}
{{- end }}
{{- end }}
