package replay

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/driftwood-metrics/driftwood/detectors"
	"github.com/driftwood-metrics/driftwood/internal/dataset"
)

// RawOutcome is the result of Raw.
type RawOutcome struct {
	// Scores has one for each row: NaN if the row has a missing or infinite value.
	Scores   []float64
	Warnings []string
	Cost     Cost
}

// Raw hands the rows to one detector as they are and in the file's order, as
// the papers do.
func Raw(ctx context.Context, data *dataset.Data, opts Options) (*RawOutcome, error) {
	if data.Mixed() {
		return nil, fmt.Errorf("--raw takes one table, and these rows are from %d sources", len(data.Series)/data.Width)
	}
	detector, err := opts.newDetector(data.Width)
	if err != nil {
		return nil, err
	}
	const rowsBetweenPauses = 256
	replay, scores := detectors.NewReplay(detector), make([]float64, 0, data.Len())
	var skipped []int
	elapsed := startStopwatch(opts)
	for row := range data.Len() {
		if row%rowsBetweenPauses == 0 {
			if err := opts.pause(ctx, row, data.Len()); err != nil {
				return nil, err
			}
		}
		if slices.ContainsFunc(data.Row(row), notFinite) {
			skipped = append(skipped, row)
		} else if scores, err = replay.Add(scores, data.Row(row)); err != nil {
			return nil, fmt.Errorf("row %d: %w", row+1, err)
		}
	}
	scores = replay.Flush(scores)
	outcome := &RawOutcome{Cost: Cost{Time: elapsed()}, Scores: spread(scores, skipped)}
	if len(skipped) > 0 {
		outcome.Warnings = []string{fmt.Sprintf("skipped %s with a missing or infinite value, from row %d", plural(len(skipped), "row"), skipped[0]+1)}
	}
	if rebuilder, ok := detector.(detectors.Rebuilder); ok {
		outcome.Cost.Rebuilds = rebuilder.Rebuilds()
	}
	if opts.Measure {
		state, err := detector.MarshalBinary()
		outcome.Cost.ModelBytes = len(state)
		return outcome, err
	}
	return outcome, nil
}

func (o Options) newDetector(dimensions int) (detectors.Detector, error) {
	name := cmp.Or(o.Detector, DefaultRawDetector)
	if slices.Contains(EngineDetectors, name) {
		return nil, fmt.Errorf("%s scores series in time, not raw rows; give the rows times, or choose from %s", name, strings.Join(detectors.Names(), ", "))
	}
	return detectors.New(name, detectors.Options{Dimensions: dimensions, Seed: o.Config.Seed, Params: o.Params})
}

// EngineDetectors are those that Raw cannot run.
var EngineDetectors = []string{DefaultDetector, "light"}

func notFinite(value float64) bool { return math.IsNaN(value) || math.IsInf(value, 0) }

// spread puts NaN among the scores, at the skipped rows.
func spread(scores []float64, skipped []int) []float64 {
	all := make([]float64, 0, len(scores)+len(skipped))
	for _, row := range skipped {
		before := row - len(all)
		all, scores = append(append(all, scores[:before]...), math.NaN()), scores[before:]
	}
	return append(all, scores...)
}
