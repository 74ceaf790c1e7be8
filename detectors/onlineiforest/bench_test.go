//go:build unix

package onlineiforest

import (
	"compress/gzip"
	"encoding/csv"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var dataPath = flag.String("data", "", "gzipped CSV, with a header and the label last, for BenchmarkScore in place of noise")

func benchmarkPoints(b *testing.B) [][]float64 {
	if *dataPath == "" {
		return noise(50_000, 9)
	}
	file, err := os.Open(*dataPath)
	require.NoError(b, err)
	defer file.Close()
	text, err := gzip.NewReader(file)
	require.NoError(b, err)
	rows, err := csv.NewReader(text).ReadAll()
	require.NoError(b, err)
	points := make([][]float64, len(rows)-1)
	for i, row := range rows[1:] {
		for _, cell := range row[:len(row)-1] {
			v, err := strconv.ParseFloat(cell, 64)
			if err != nil {
				b.Fatal(err)
			}
			points[i] = append(points[i], v)
		}
	}
	return points
}

// cpuTime is what the benchmarks report, since other load hardly moves it.
func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// paths returns the ways in which this machine can run a forest.
func paths() []string {
	if hasAVX2 {
		return []string{"portable", "avx2"}
	}
	return []string{"portable"}
}

func newOnPath(b *testing.B, c Config, path string) *Forest {
	f := mustNew(b, c)
	f.vector = path == "avx2"
	return f
}

// BenchmarkScore runs a whole stream through a new forest of the paper's size.
// Timing score --raw would not do: it takes longer to start, read and write than to score.
func BenchmarkScore(b *testing.B) {
	points := benchmarkPoints(b)
	for _, trees := range []int{32, 128} {
		c := DefaultConfig(len(points[0]))
		c.Trees = trees
		for _, path := range append([]string{"plain"}, paths()...) {
			b.Run(fmt.Sprintf("trees=%d/%s", trees, path), func(b *testing.B) {
				start := cpuTime(b)
				for b.Loop() {
					score := newPlainForest(c).Score
					if path != "plain" {
						score = newOnPath(b, c, path).Score
					}
					for _, point := range points {
						if _, err := score(point); err != nil {
							b.Fatal(err)
						}
					}
				}
				b.ReportMetric(float64(cpuTime(b)-start)/float64(b.N*len(points)), "cpu-ns/point")
			})
		}
	}
}

// BenchmarkFleet gives one point each to many small forests in turn, so that
// with enough of them each is out of the cache when its turn comes.
func BenchmarkFleet(b *testing.B) {
	c := smallConfig
	c.Dimensions = 2
	points := noise(1<<12, c.Dimensions)
	for _, size := range []int{16, 40_000} {
		// Copies of one forest, taken at different ages, stand for different series.
		source, fleet := mustNew(b, c), make([]*Forest, size)
		for i := -c.Window; i < size; i++ {
			source.Learn(points[i&(len(points)-1)])
			fleet[max(i, 0)] = source.Clone()
		}
		r := rand.New(rand.NewPCG(1, 1))
		r.Shuffle(size, func(i, j int) { fleet[i], fleet[j] = fleet[j], fleet[i] })
		for _, path := range paths() {
			for _, f := range fleet {
				f.vector = path == "avx2"
			}
			for _, learn := range []bool{false, true} {
				b.Run(fmt.Sprintf("forests=%d/%s/learn=%t", size, path, learn), func(b *testing.B) {
					runtime.GC()
					start := cpuTime(b)
					for i := 0; b.Loop(); i++ {
						f, point := fleet[i%size], points[r.IntN(len(points))]
						if f.Clearance(point); learn {
							f.Learn(point)
						}
					}
					b.ReportMetric(float64(cpuTime(b)-start)/float64(b.N), "cpu-ns/point")
				})
			}
		}
	}
}
