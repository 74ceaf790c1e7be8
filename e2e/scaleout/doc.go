// Package scaleout tests the set-ups of docs/scaling.md: several replicas that
// share the series of real senders, and write to one Prometheus.
package scaleout
