{{- if .Values.control.enabled }}
{{- $control := .Values.control }}
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "domaingate.metadata" (list . "control") | nindent 2 }}
spec:
  replicas: {{ include "domaingate.controlReplicas" . }}
  serviceName: {{ .Release.Name }}-control
  selector:
    matchLabels: {{- include "domaingate.controlLabels" . | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (include "domaingate.controlLabels" . | fromYaml) ($control.podLabels | default dict) | toYaml | nindent 8 }}
      annotations: {{- mergeOverwrite (dict "prometheus.io/scrape" "true" "prometheus.io/port" "7432") $control.podAnnotations | toYaml | nindent 8 }}
    spec:
      serviceAccountName: {{ .Release.Name }}-control
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {{- include "domaingate.podSecurityContext" $control.podSecurityContext | nindent 8 }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with $control.nodeSelector }}
      nodeSelector: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with $control.tolerations }}
      tolerations: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- if .Values.database.secret }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "domaingate.controlLabels" . | nindent 14 }}
      {{- end }}
      {{- if $control.maintenance }}
      terminationGracePeriodSeconds: 1
      {{- else }}
      initContainers:
        - name: init
          args: [init, --kubernetes-secret, {{ include "domaingate.keysSecret" . | quote }}]
          {{- include "domaingate.controlContainer" . | nindent 10 }}
          volumeMounts:
            {{- include "domaingate.controlMounts" . | nindent 12 }}
            - { name: service-account, mountPath: /var/run/secrets/kubernetes.io/serviceaccount, readOnly: true }
      {{- end }}
      containers:
        - name: control
          {{- include "domaingate.controlContainer" . | nindent 10 }}
          ports:
            - { name: grpc, containerPort: 7430 }
            - { name: https, containerPort: 7431 }
            - { name: ops, containerPort: 7432 }
          {{- if $control.maintenance }}
          command: [sleep, infinity]
          {{- else }}
          args: [control]
          startupProbe:
            httpGet: { path: /readyz, port: ops }
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /readyz, port: ops }
            timeoutSeconds: 5
          # Slow to fail, because a restart would undo a large import that is under way.
          livenessProbe:
            httpGet: { path: /livez, port: ops }
            timeoutSeconds: 5
            failureThreshold: 12
          {{- end }}
          volumeMounts: {{- include "domaingate.controlMounts" . | nindent 12 }}
      volumes:
        - name: record
          {{- if or (not .Values.database.secret) (and $control.maintenance .Values.persistence.existingClaim) }}
          persistentVolumeClaim: { claimName: {{ .Values.persistence.existingClaim | default (printf "%s-record" .Release.Name) | quote }} }
          {{- else }}
          emptyDir: {}
          {{- end }}
        - name: redis
          {{- with include "domaingate.redisSecret" . }}
          secret: { secretName: {{ quote . }} }
          {{- else }}
          emptyDir: {}
          {{- end }}
        - name: tls
          secret: { secretName: {{ $control.tlsSecret | default (printf "%s-tls" .Release.Name) | quote }} }
        {{- with .Values.database.secret }}
        - name: database
          secret: { secretName: {{ quote . }} }
        {{- with $.Values.database.caSecret }}
        # The Secret may hold the authority's private key too, which must stay out of this pod.
        - name: postgres-ca
          secret: { secretName: {{ quote . }}, items: [{ key: ca.crt, path: ca.crt }] }
        {{- end }}
        {{- end }}
        {{- if not $control.maintenance }}
        # Only the init container mounts this, so the control plane itself has no token.
        - name: service-account
          projected:
            sources:
              - serviceAccountToken: { path: token, expirationSeconds: 600 }
              - configMap: { name: kube-root-ca.crt, items: [{ key: ca.crt, path: ca.crt }] }
              - downwardAPI: { items: [{ path: namespace, fieldRef: { fieldPath: metadata.namespace } }] }
        {{- end }}
        {{- with $control.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
---
apiVersion: v1
kind: Service
metadata: {{- include "domaingate.metadata" (list . "control") | nindent 2 }}
spec:
  clusterIP: None
  selector: {{- include "domaingate.controlLabels" . | nindent 4 }}
  ports:
    - { name: grpc, port: 7430, targetPort: grpc }
    - { name: https, port: 7431, targetPort: https }
{{- end }}
