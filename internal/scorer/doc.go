// Package scorer learns what is normal for one series, or one group, and scores
// its samples so that 1 is the alert line on all of them.
//
// A sample passes through these parts, each in the file of its name:
//
//	meter     tells counters from gauges, and turns a counter into a rate
//	warmup    holds the first samples until it is known how to read them
//	season    expects a value for the time of day or week; habit excuses a nightly job
//	views     sees the sample in ten ways, from its value to the size of recent steps
//	fence     learns each view's usual range; reach places the fences for this sample
//	forest    for auto, finds a sample in a gap inside the range
//	verdict   takes the view that is furthest out; report makes the score and band
//	incident  follows a run of alerts, during which learn holds the fences still
//	adopt     makes a lasting incident the new normal; former undoes that on a recovery
//	shifts    finds lasting changes that stay under the line
//
// Calibrator puts any other detector on the same scale, and Group and bonds
// score related series together. docs/scoring.md is the operator's account.
package scorer
