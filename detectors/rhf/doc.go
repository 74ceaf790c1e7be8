// Package rhf is the Random Histogram Forest, on windows and incrementally.
//
// A tree cuts all the window's points at random, to a small depth. It prefers the
// dimensions with heavy tails, where anomalies tend to be: each one's chance is
// in proportion to log(1 + its kurtosis) in the node. A point's score is the mean
// over trees of log(n / the points in its leaf), divided by log n to lie in [0, 1].
//
// The incremental forest, StreamRHF, inserts each point before it scores it. A
// node's random draws are fixed, so the new point can change which dimension they
// pick; only then is the node built again. At the end of each window, the whole
// forest is built again on that window. A point's cost grows roughly in
// proportion to its dimensions.
//
// The papers:
//   - Putina and others, "Random Histogram Forest for Unsupervised Anomaly
//     Detection" (2020).
//   - Nesic and others, "STREamRHF: Tree-Based Unsupervised Anomaly Detection for
//     Data Streams" (2022).
//   - Benedetti da Rosa and Chávez Becerra, "STREAMRHF: A review and a CapyMOA
//     implementation" (2025), whose algorithms 1 to 4 this package follows.
//
// It departs from the review in these ways:
//
//   - High scores are the anomalous ones.
//   - Equal points all count, unless [Config.Distinct] is set.
//   - A value equal to a cut always goes right, where its algorithms 1 and 3
//     disagree.
//   - A node keeps its draws from one window to the next, where the text says
//     both that they last for the whole stream and that a window renews them.
//   - The batch forest scores the points that it was built on, which only
//     detectors.Replay can wait for. Score uses the previous window's forest.
//   - Fourth powers must fit a float, so values beyond ±1e60 count as ±1e60, and
//     a spread under 1e-70 as none.
package rhf
