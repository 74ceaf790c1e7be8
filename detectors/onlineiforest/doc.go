// Package onlineiforest is Online Isolation Forest (Leveni, Cassales,
// Pfahringer, Bifet and Boracchi, 2024).
//
// Each tree is a histogram of a sliding window. A bin that fills up is split at
// random and one that runs low is merged, so trees grow deep where points are
// many, and a point that lands in a shallow, thin bin is anomalous.
//
// It departs from the paper's text in these ways:
//
//   - As in the authors' code, c(n, η) is log4(n/η), or 0 below η, and the depth
//     limit and the normaliser take n from the points now in the window. The
//     text has log2 and the window's full size. A leaf can therefore outgrow
//     its threshold before it may split, and a split hands out its whole count.
//   - The first cuts wait for 3η points. The paper's experiments, which fed
//     points by the hundred, waited as long.
//   - Each cut is uniform, but the cuts of a forest are spread evenly and not
//     drawn independently, which makes accuracy depend less on the seed.
//   - Only leaves keep a box, since no other is read. A merged leaf's box
//     encloses those of the leaves that it replaces.
//   - Coordinates are held as float32, within ±1e37. Subtract any offset that
//     would leave the detail beyond the seventh digit.
//   - [Config.Exact], which is off by default, hands out the window's own points
//     at a split and grows the trees afresh about once a window.
//
// As in the paper, a cut stays while its node is full, which for a root is for
// ever. So set Exact for a stream that may move for good, or that may start as a
// constant: cuts drawn on a constant never part the values above it. It costs
// two to three times as much.
//
// Trees are stored and walked eight abreast. On amd64 that uses AVX2, if the
// processor has it and Window is at most 64 times LeafSamples; the build tag
// purego turns it off. Scores and saved state are the same, bit for bit, on
// every path and processor.
package onlineiforest

//go:generate go run -C asm . -out ../kernel_amd64.s
