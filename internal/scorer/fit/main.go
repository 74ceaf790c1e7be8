// Fit works out the weights of the scorer's margin function from labelled
// series, and writes them as weights.go. docs/evaluation.md gives the command.
//
// It starts from plain margins. It then replays every series, keeps the samples
// that some margin would have made alert, fits the weights to those, and repeats,
// since what a model learns depends a little on what it alerted to.
package main

import (
	"errors"
	"flag"
	"log"
	"os"

	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

const rounds = 3

func main() {
	long := flag.String("long", "", "a directory of series of months, with every incident labelled")
	short := flag.String("short", "", "a directory of shorter, coarser series, labelled in the same way")
	windows := flag.String("windows", "", "a directory of series with a wide window around each incident, as NAB has")
	out := flag.String("out", "internal/scorer/weights.go", "the file to write")
	flag.Parse()
	log.SetFlags(0)
	if err := run(*long, *short, *windows, *out); err != nil {
		log.Fatal(err)
	}
}

func run(longDir, shortDir, windowsDir, out string) error {
	if longDir == "" || shortDir == "" || windowsDir == "" {
		return errors.New("give -long, -short and -windows, each a directory of labelled series")
	}
	long, errLong := read(longDir, 3)
	short, errShort := read(shortDir, 3)
	windows, errWindows := read(windowsDir, 0)
	if err := errors.Join(errLong, errShort, errWindows); err != nil {
		return err
	}
	weights := fit(corpora(long, short, windows, madeUp()))
	source, err := sourceOf(&weights)
	if err != nil {
		return err
	}
	return os.WriteFile(out, source, 0o644)
}

// corpora says what is wanted of each kind of series.
func corpora(long, short, windows, madeUp []series) []corpus {
	return []corpus{
		{name: "long", series: long, alerts: goal{0.6, 1}, pages: goal{0.3, 1.5}},
		{name: "young", series: cut(long), alerts: goal{0.4, 1}, pages: goal{0.2, 1.5}},
		{name: "short", series: short, alerts: goal{0.3, 1}},
		// NAB charges this much for a false alert.
		{name: "windows", series: windows, alerts: goal{1.8, 0.11}},
		{name: "made up", series: madeUp, alerts: goal{0.3, 0.2}, pages: goal{1, 2}},
	}
}

func fit(corpora []corpus) scorer.Weights {
	weights := plainWeights()
	for round := range rounds {
		scorer.Fitted = weights
		var problems []problem
		for _, c := range corpora {
			problems = append(problems, c.replay()...)
		}
		descend(&weights, problems)
		for _, p := range problems {
			log.Printf("round %d: %s: F1 about %.3f", round+1, p.name, p.f1(&weights))
		}
	}
	return weights
}
