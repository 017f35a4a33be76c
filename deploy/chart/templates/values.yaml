{{- /* Helm renders this file first. With --reuse-values it leaves out the defaults that an older chart did not have. */}}
{{- if not (and .Values.shutdown .Values.console .Values.archive) }}
{{- fail "some of the chart's defaults are missing: give your values file, or --reset-then-reuse-values in place of --reuse-values" }}
{{- end }}
