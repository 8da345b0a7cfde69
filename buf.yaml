version: v2
modules:
  - path: proto
lint:
  use:
    - STANDARD
  # The names in these are fixed by gRPC.
  ignore:
    - proto/google
    - proto/grpc
breaking:
  use:
    - FILE
