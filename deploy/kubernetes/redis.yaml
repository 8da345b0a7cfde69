# Generated from deploy/helm by scripts/generate-manifests.js.
# A Redis to start with. It saves nothing, because the control plane rebuilds whatever Redis loses.
apiVersion: apps/v1
kind: Deployment
metadata: { name: redis }
spec:
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/name: domaingate-redis }
  template:
    metadata:
      labels: { app.kubernetes.io/name: domaingate-redis }
    spec:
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
        - name: redis
          image: "redis:7-alpine"
          args: [ --save, "", --requirepass, $(REDIS_PASSWORD) ]
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: domaingate-redis, key: password }
          ports:
            - { name: redis, containerPort: 6379 }
          readinessProbe:
            tcpSocket: { port: redis }
          resources:
            requests: { cpu: 50m, memory: 128Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ ALL ]
---
apiVersion: v1
kind: Service
metadata: { name: redis }
spec:
  selector: { app.kubernetes.io/name: domaingate-redis }
  ports:
    - { name: redis, port: 6379, targetPort: redis }
