apiVersion: v2
name: domaingate
description: The domaingate control plane, and a template that adds its sidecar to your own pods.
version: 0.3.0
appVersion: 0.3.0
kubeVersion: ">=1.29.0-0"
