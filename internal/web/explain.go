package web

import "github.com/driftwood-metrics/driftwood/internal/engine/model"

// farScore is the score from which a series is "far" outside its usual.
const farScore = 2

// reasonCodes are the API's names for the reasons, which stay when the words change.
var reasonCodes = map[model.Reason]string{
	model.AboveRange:      "above_range",
	model.BelowRange:      "below_range",
	model.AboveTrend:      "above_trend",
	model.BelowTrend:      "below_trend",
	model.JumpUp:          "jump_up",
	model.JumpDown:        "jump_down",
	model.StayingHigh:     "staying_high",
	model.StayingLow:      "staying_low",
	model.Noisier:         "noisier",
	model.Quieter:         "quieter",
	model.AboveSeason:     "above_season",
	model.BelowSeason:     "below_season",
	model.BetweenLevels:   "between_levels",
	model.PartedFromGroup: "parted_from_group",
	model.RareToDetector:  "rare_to_detector",
}

// Why says why a sample is anomalous, for programs and for people.
type Why struct {
	Reason      string `json:"reason,omitempty"`
	Explanation string `json:"explanation,omitempty"`
}

// explain returns the zero Why for a score that is not anomalous.
func explain(reason model.Reason, score float64) Why {
	if !(score >= 1) || reason == model.NoReason {
		return Why{}
	}
	why := Why{reasonCodes[reason], reason.String()}
	switch reason {
	case model.AboveRange, model.BelowRange, model.AboveTrend, model.BelowTrend, model.AboveSeason, model.BelowSeason:
		if score >= farScore {
			why.Explanation = "far " + why.Explanation
		}
	}
	return why
}
