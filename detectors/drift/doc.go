// Package drift tests whether the distribution of a stream has changed.
//
// [ADWIN] watches the mean of values in [0, 1], over a window that grows for as
// long as nothing changes, so given time it finds very small shifts. [KSWIN]
// compares whole distributions over a fixed window, so it takes values of any
// scale and sees changes of spread and shape too. [NDKSWIN] does that for each
// dimension of a point.
//
// None of them is safe for concurrent use.
package drift
