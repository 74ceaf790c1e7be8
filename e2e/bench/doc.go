// Package bench measures driftwood serve from outside, as a process, for the
// figures of docs/performance.md. The script run, beside it, takes them all.
package bench
