// Package iforest is the isolation forest on a stream cut into windows, with six
// policies for when to rebuild it.
//
// An isolation tree cuts a sample of the window at random until each point is
// alone. Anomalies are few and different, so they end up alone after few cuts:
// the score is 2^(−mean depth / usual depth), about 0.5 or less for an ordinary
// point and nearer 1 for an anomaly.
//
// The papers:
//   - Liu, Ting and Zhou, "Isolation Forest" (2008), for the forest.
//   - Ding and Fei, "An Anomaly Detection Approach Based on Isolation Forest
//     Algorithm for Streaming Data using Sliding Window" (2013), for [ASD].
//   - Togbe and others, "Anomalies Detection Using Isolation in Concept-Drifting
//     Data Streams" (2021), for [ScoreADWIN], [PredictionADWIN] and [NDKSWIN].
//   - Moeenfar and others, "A Fast and Accurate Tree-based Approach for Anomaly
//     Detection in Streaming Data" (2025), for [EnhancedASD].
//
// It departs from them in these ways:
//
//   - A cut is drawn only among the dimensions that vary in its node.
//   - Samples are drawn without replacement, as in 2008, where the 2013 paper
//     speaks of a bootstrap. The 2021 and 2025 papers rebuild on the whole window,
//     which is a Subsample equal to Window.
//   - The usual depth c(n) is that of 2008, of which the 2025 paper's equation 2
//     drops a factor, but c(2) is its exact value, 1. A leaf of n points adds c(n)
//     to its depth, which the 2025 paper leaves out.
//   - A forest built on a constant has no cuts, and could never find a drift.
//     Every policy but [Static] replaces it after the first window that varies.
//   - The anomaly rate, which the papers must be told, can be estimated: see
//     [EstimateRate].
//   - [EnhancedASD] replaces a tree whose own rate exceeds AnomalyRate, as that
//     paper's algorithm does; its prose also speaks of most of the window.
//   - After a rebuild, ADWIN starts again from the new forest's scores of its own
//     window.
//   - [NDKSWIN] tests once a window and not at every sampled point, which would
//     find false drifts far more often than Alpha. Score cannot wait for that
//     test, so only detectors.Replay scores a drifted window by its new forest.
//
// # Limits
//
// [ASD] takes a window with a burst of anomalies for a drift and learns it, so
// the rest of the burst is normal. The 2013 paper gives no threshold for counting
// anomalies. Its result on the http set is near that of [Static], and we found
// no reading of its algorithm that gives its result on forestcover.
//
// The stream's true share of anomalies is a poor AnomalyRate: a sound forest
// scores more points above 0.5 than are anomalies, so nearly every window looks
// like a drift. One tree alone flags more still, so [EnhancedASD] then replaces
// nearly all of them. Keeping trees pays on recurring drift, with [EstimateRate].
package iforest
