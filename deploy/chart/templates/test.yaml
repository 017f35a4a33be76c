{{- $urls := list (include "belfry.sequencerUrl" .) }}
{{- $shards := int .Values.marketdata.shards }}
{{- range until $shards }}
{{- $name := include "belfry.name" (dict "root" $ "name" "marketdata" "shard" (ternary "" (toString .) (eq $shards 1))) }}
{{- $urls = append $urls (printf "%s://%s:8081" (include "belfry.scheme" $) $name) }}
{{- end }}
{{- $it := dict "root" . "name" "test" "command" (list "python3" "-uc" (.Files.Get "files/helm_test.py")) "args" $urls }}
{{- $pod := include "belfry.pod" $it | fromYaml }}
apiVersion: v1
kind: Pod
metadata:
  {{- include "belfry.metadata" $it | nindent 2 }}
  annotations:
    helm.sh/hook: test
spec:
  {{- toYaml $pod.spec | nindent 2 }}
