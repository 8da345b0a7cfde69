# Generated from deploy/helm by scripts/generate-manifests.js.
# An idle pod in which to `kubectl exec` init or restore. As a Job, init would print the staff key into a log.
apiVersion: v1
kind: Pod
metadata: { name: maintenance, namespace: domaingate }
spec:
  restartPolicy: Never
  terminationGracePeriodSeconds: 1
  automountServiceAccountToken: false
  enableServiceLinks: false
  securityContext:
    runAsNonRoot: true
    runAsUser: 1000
    runAsGroup: 1000
    fsGroup: 1000
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile: { type: RuntimeDefault }
  containers:
    - name: maintenance
      image: domaingate
      command: [ sleep, "3600" ]
      resources:
        requests: { cpu: 100m, memory: 128Mi }
        limits: { memory: 1Gi }
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities:
          drop: [ ALL ]
      volumeMounts:
        - { name: record, mountPath: /data }
  volumes:
    - name: record
      persistentVolumeClaim: { claimName: record }
