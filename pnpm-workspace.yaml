packages:
  - packages/examples
  - packages/bench
allowBuilds:
  "@parcel/watcher": false
  "@swc/core": false
  esbuild: false
  msgpackr-extract: false
  unrs-resolver: false
minimumReleaseAge: 1440
