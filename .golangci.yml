version: "2"
linters:
  default: standard
  enable:
    - errorlint
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
  settings:
    errcheck:
      check-type-assertions: false
    staticcheck:
      # De Morgan's law does not hold for NaN, which many of the negated comparisons are there to catch.
      # A square of a long expression reads better as math.Pow.
      checks: [all, -QF1001, -QF1005]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
