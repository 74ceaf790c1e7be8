// Package timeseries holds the types that the engine's steps pass between them:
// a series' key, a sample on its way in, the reasons to drop one, and an output.
// Times are in milliseconds since the epoch.
package timeseries
