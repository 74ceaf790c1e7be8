version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - misspell
    - nolintlint
    - unconvert
    - usestdlibvars
  settings:
    misspell:
      mode: restricted
  exclusions:
    generated: lax
    presets:
      - std-error-handling
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
