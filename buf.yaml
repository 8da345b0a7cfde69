version: v2
modules:
  - path: proto
lint:
  use:
    - STANDARD
  ignore_only:
    # The package name is Google's, and has no version.
    PACKAGE_VERSION_SUFFIX:
      - proto/google/rpc
breaking:
  use:
    - FILE
