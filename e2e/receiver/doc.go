// Package receiver tests driftwood serve between real senders and targets, and
// through crashes, outages and oversized input.
package receiver
