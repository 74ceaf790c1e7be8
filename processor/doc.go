// Package processor is Driftwood's Telegraf processor.
//
// Importing it registers processors.driftwood in a custom build of Telegraf.
// RunExecd runs the same scoring under a stock Telegraf's processors.execd.
//
// Either way a metric is read into a point, points are scored as a batch, and
// what the batch adds is put on the original metric, which is never rebuilt.
package processor
