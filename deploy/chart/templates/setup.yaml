{{/* This one migrates Postgres. It is not a hook, so that an upgrade can go ahead while Postgres is down. */}}
{{- $it := dict "root" . "name" "setup" "suffix" (printf "-%d" .Release.Revision) }}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "belfry.metadata" $it | nindent 2 }}
spec:
  backoffLimit: 10
  template:
    {{- include "belfry.pod" (set $it "args" (prepend (include "belfry.clockArgs" . | fromYamlArray) "setup")) | nindent 4 }}
