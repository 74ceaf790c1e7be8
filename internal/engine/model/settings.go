package model

import "time"

// Kind says how a series' values are to be read.
type Kind uint8

// A counter is scored as a per-second rate.
const (
	KindUnknown Kind = iota
	KindGauge
	KindCounter
)

// Direction is the side of normal on which a series may alert.
type Direction uint8

// The directions.
const (
	Both Direction = iota
	Up
	Down
)

// Season is the repeating pattern that a model may learn.
type Season uint8

// SeasonAuto uses whichever of the others predicts best.
const (
	SeasonAuto Season = iota
	SeasonNone
	SeasonDaily
	SeasonWeekly
)

// DriftTest finds the lasting changes that stay under the alert line.
type DriftTest uint8

// With DriftNone no drift is reported, though a lasting level is still adopted.
const (
	DriftAuto DriftTest = iota
	DriftADWIN
	DriftKSWIN
	DriftNone
)

// Settings is what a rule asks of its models, which all share one copy.
//
// Direction, Sensitivity, the two minimum deviations and AdaptAfter may change
// under a live model. A change to any other field needs a new model.
type Settings struct {
	// Forest adds auto's forest to the fences. ForestParams overrides its shape.
	Forest       bool
	ForestParams map[string]string
	Seed         uint64

	// Kind, unless unknown, overrides both the sender's hint and behaviour.
	Kind                 Kind
	Direction            Direction
	Sensitivity          float64
	MinDeviation         float64
	MinRelativeDeviation float64
	Season               Season
	Location             *time.Location
	Drift                DriftTest
	AdaptAfter           time.Duration
}

// DefaultSettings returns the settings of light.
func DefaultSettings() Settings {
	return Settings{Seed: 1, Sensitivity: 1, MinRelativeDeviation: 1e-6, Location: time.UTC, AdaptAfter: 30 * time.Minute}
}
