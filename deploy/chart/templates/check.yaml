{{/* Before anything changes, the new image checks the new configuration. `setup` then compares it with the log, which
is how a changed partition count is refused, and adds any topic that the new pods will need. */}}
{{- $it := dict "root" . "name" "check" "args" (include "belfry.clockArgs" . | fromYamlArray) }}
{{- $_ := set $it "command" (list "sh" "-ec" "belfry config check; belfry setup --postgres=none \"$@\"" "check") }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "belfry.metadata" $it | nindent 2 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
data:
  belfry.toml: {{ printf "%s\n" .Values.config | quote }}
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "belfry.metadata" $it | nindent 2 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
    helm.sh/hook-output-log-policy: hook-failed
spec:
  backoffLimit: 0
  ttlSecondsAfterFinished: 86400
  template:
    {{- include "belfry.pod" $it | nindent 4 }}
