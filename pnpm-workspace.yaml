packages:
  - packages/*
  - scripts
# The tools, and the libraries that any test may use, belong to scripts/ and resolve from every folder.
publicHoistPattern:
  - "@eslint/js"
  - "@jest/globals"
  - "@opentelemetry/*"
  - "@swc/jest"
  - "@types/pg"
  - "@types/ws"
  - eslint
  - jest
  - pg
  - playwright-core
  - prettier
  - tsx
  - typescript-eslint
  - ws
allowBuilds:
  "@parcel/watcher": false
  "@swc/core": false
  esbuild: false
  msgpackr-extract: false
  unrs-resolver: false
minimumReleaseAge: 1440
