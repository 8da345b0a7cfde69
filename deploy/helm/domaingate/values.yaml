# docs/guides/helm.md has the steps.
image:
  # Required: where you pushed the image.
  repository: ""
  # The chart's appVersion if empty.
  tag: ""
  # Such as sha256:0123…. It pins the image, whatever the tag points to.
  digest: ""
  pullSecrets: []

# The Secret with public-key, feed-key and staff-key. RELEASE-keys if empty. The chart makes it unless control.enabled is false.
keysSecret: ""

database:
  # A Secret with a PostgreSQL URL, mounted at /etc/domaingate/database. SQLite if empty.
  secret: ""
  # The key in that Secret that holds the URL.
  urlKey: url
  # A key in that Secret whose value replaces the URL's password.
  passwordKey: ""
  # For a URL with no parameters: a Secret with ca.crt. The chart then adds sslmode=verify-full and sslrootcert.
  caSecret: ""

# SQLite's volume. Use block storage.
persistence:
  size: 5Gi
  storageClass: ""
  existingClaim: ""

redis:
  # Your own Redis. If empty, the chart runs one with a password and no TLS.
  url: ""
  # A Secret with the key `password`. If empty, the chart makes one for its Redis, and sends none to yours.
  passwordSecret: ""
  image: redis:7-alpine
  # These three work as they do under `control`.
  podLabels: {}
  podSecurityContext: {}
  securityContext: {}

control:
  # False leaves only the sidecar's templates, for a control plane that runs elsewhere.
  enabled: true
  # 0 chooses: 1 on SQLite, and 2 on PostgreSQL.
  replicas: 0
  # One idle pod in place of the control planes, for restore and move-record.
  maintenance: false
  # A kubernetes.io/tls Secret. If empty, the chart makes a self-signed certificate.
  tlsSecret: ""
  # Merged over the defaults: requests of 100m and 256Mi, and a limit of 1Gi.
  resources: {}
  # Any flag, as DOMAINGATE_FLAG_NAME. It replaces a variable of the same name.
  extraEnv: []
  extraVolumes: []
  extraVolumeMounts: []
  podAnnotations: {}
  podLabels: {}
  serviceAccountAnnotations: {}
  # If set, it replaces the whole default: not root, user, group and fsGroup 1000, and the runtime's seccomp profile.
  podSecurityContext: {}
  # If set, it replaces the containers' whole default: a read-only root, no capabilities and no privilege escalation.
  securityContext: {}
  nodeSelector: {}
  tolerations: []

sidecar:
  # In place of redis.passwordSecret, for an ACL user that cannot write the feed.
  redisPasswordSecret: ""
  # Where the sidecar reads the feed while Redis fails. It uses feed-key in keysSecret.
  controlFeed:
    enabled: true
    # The chart's control plane if empty. Without control.enabled, an empty one turns this off.
    url: ""
    # A Secret with the certificate to trust. If empty: the control plane's own Secret, or with `url` Node's list.
    caSecret: ""
    # The key in that Secret.
    caKey: tls.crt
  # As under `control`.
  securityContext: {}
  # Merged over the defaults: requests of 100m and 192Mi, and a limit of 512Mi.
  resources: {}
  # Kubernetes evicts the whole pod if the replica takes more. Allow 200Mi for each million domains.
  diskLimit: 1Gi
  extraEnv: []
  extraVolumes: []
  extraVolumeMounts: []

networkPolicy:
  enabled: true
  # The namespace that may scrape the control plane.
  monitoringNamespace: monitoring

# These need the Prometheus Operator.
monitoring:
  podMonitors: false
  alerts: false
  # Those by which your Prometheus selects monitors and rules.
  labels: {}
  # Where sidecars run. The release's namespace if empty.
  sidecarNamespaces: []
