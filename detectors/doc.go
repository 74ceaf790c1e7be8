// Package detectors finds anomalies in streams of numbers or vectors, in one
// pass, with bounded memory and no labels.
//
// Make a [Detector] by name with [New] and give it one point at a time. Each
// score lies in [0, 1] and is higher for a more anomalous point:
//
//	detector, err := detectors.New("iforest_asd", detectors.Options{Dimensions: 2})
//	…
//	score, err := detector.Score([]float64{latency, errorRate})
//
// Scores rank the points of one stream. They are not probabilities, and each
// method has its own scale. A detector scores 0 until it has a model, which for
// all but online_iforest takes a full window; a [Replay] scores that window too.
//
// # The detectors
//
// Each lives in a package that describes it, and offers a typed Config to those
// who need no lookup by name.
//
//	Name            Package        In short
//	online_iforest  onlineiforest  learns and forgets at every point
//	iforest         iforest        the isolation forest of the first window
//	iforest_asd     iforest        rebuilt when anomalies become common
//	eiforest_asd    iforest        likewise, but only the trees at fault
//	sadwin_ifa      iforest        rebuilt when its scores drift
//	padwin_ifa      iforest        rebuilt when its verdicts drift
//	ndkswin_ifa     iforest        rebuilt when the points drift
//	hstrees         hstrees        density in boxes that are halved
//	rhf             rhf            cuts the dimensions with heavy tails
//	stream_rhf      rhf            likewise, updated at every point
//	rrcf            rrcf           how much a point disturbs a random tree
//	loda            loda           histograms along random lines
//
// Package drift has the change tests on their own, and package codec saves and
// loads them. To add a detector, implement the interface, check it with package
// detectortest, and call [Register].
//
// # What they promise
//
// The same options and points give the same scores, bit for bit, on every
// platform, and also across a save and a restore. Saved state is versioned, and
// later releases read it. Any finite point is accepted. Nothing here does I/O,
// starts a goroutine or brings in a metrics library.
package detectors
