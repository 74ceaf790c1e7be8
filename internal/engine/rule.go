package engine

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	// Containers and Windows have no time zone database of their own.
	_ "time/tzdata"

	"github.com/cespare/xxhash/v2"

	"github.com/driftwood-metrics/driftwood/detectors"
	"github.com/driftwood-metrics/driftwood/internal/labelset"
	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

// The detectors that are the model itself.
const (
	autoDetector  = "auto"
	lightDetector = "light"
)

// rule is a Rule, checked and ready to run. It does not change.
type rule struct {
	// generation is that of its ruleSet, and index its place there.
	generation uint64
	index      int

	name     string
	selector selector
	// skipsInert leaves out the series whose values say nothing.
	skipsInert bool
	// splitsBuckets is set if the rule speaks of le, and so wants single buckets.
	splitsBuckets bool

	// A histogram's series have their own kinds, whatever the rule's.
	settings, asCounter, asGauge scorer.Settings

	detectorName string
	// detector is nil for auto and light.
	detector *detectorKind
	// fingerprint covers every key whose change needs new models.
	fingerprint uint64

	driftHold    int64
	ignoreLabels []string
	groupBy      []string
	bands        bool
}

func compileRule(r Rule, seed uint64, plugins map[string]Plugin) (*rule, error) {
	c := &rule{
		name:         r.Name,
		detectorName: cmp.Or(r.Detector, autoDetector),
		driftHold:    orDefault(r.DriftHold, defaultDriftHold).millis(),
		ignoreLabels: slices.Compact(slices.Sorted(slices.Values(r.IgnoreLabels))),
		groupBy:      slices.Compact(slices.Sorted(slices.Values(r.GroupBy))),
		bands:        r.Bands,
	}
	var err error
	if c.selector, err = parseSelector(r.Match); err != nil {
		return nil, fmt.Errorf("match: %w", err)
	}
	c.splitsBuckets = c.selector.mentions(bucketLabel) || slices.Contains(c.groupBy, bucketLabel)
	switch {
	case len(c.groupBy) > 0 && r.Name == "":
		return nil, errors.New("group_by needs a name, which the group's score carries in the label group")
	case slices.Contains(c.groupBy, ""), slices.Contains(c.ignoreLabels, ""):
		return nil, errors.New("group_by or ignore_labels holds an empty name; list label names, as in [\"pod\"]")
	}
	if c.settings, err = r.settings(seed); err != nil {
		return nil, err
	}
	params := map[string]string{}
	for key, value := range r.Params {
		params[key] = string(value)
	}
	if err := c.useDetector(params, plugins); err != nil {
		return nil, err
	}
	c.asCounter, c.asGauge = c.settings, c.settings
	c.asCounter.Kind, c.asGauge.Kind = scorer.KindCounter, scorer.KindGauge
	for _, s := range []*scorer.Settings{&c.settings, &c.asCounter, &c.asGauge} {
		if err := s.Prepare(); err != nil {
			return nil, err
		}
	}
	c.fingerprint = fingerprint(c.detectorName, params, &c.settings)
	return c, nil
}

func (c *rule) useDetector(params map[string]string, plugins map[string]Plugin) error {
	if _, isPlugin := plugins[c.detectorName]; !isPlugin && slices.Contains(builtInDetectors(), strings.ToLower(c.detectorName)) {
		c.detectorName = strings.ToLower(c.detectorName)
	}
	plugin, isPlugin := plugins[c.detectorName]
	switch {
	case c.detectorName == autoDetector:
		c.settings.Forest, c.settings.ForestParams = true, params
	case c.detectorName == lightDetector:
		if len(params) > 0 {
			return fmt.Errorf("light takes no params; remove %s, or choose another detector", slices.Min(slices.Collect(maps.Keys(params))))
		}
	case isPlugin:
		c.detector = &detectorKind{name: c.detectorName, seed: c.settings.Seed, params: params, plugin: plugin}
	case slices.Contains(detectors.Names(), c.detectorName):
		c.detector = &detectorKind{name: c.detectorName, seed: c.settings.Seed, params: params}
		_, err := c.detector.open(scorer.PointDimensions, nil)
		return err
	default:
		names := slices.Concat(builtInDetectors(), slices.Sorted(maps.Keys(plugins)))
		return fmt.Errorf("unknown detector %q; choose from %s", c.detectorName, strings.Join(names, ", "))
	}
	return nil
}

func builtInDetectors() []string {
	return append([]string{autoDetector, lightDetector}, detectors.Names()...)
}

func (r Rule) settings(seed uint64) (scorer.Settings, error) {
	s := scorer.DefaultSettings()
	s.Seed = seed
	s.Sensitivity = float64(orDefault(r.Sensitivity, Number(s.Sensitivity)))
	s.MinDeviation = float64(r.MinDeviation)
	s.MinRelativeDeviation = float64(orDefault(r.MinRelativeDeviation, Number(s.MinRelativeDeviation)))
	s.AdaptAfter = time.Duration(orDefault(r.AdaptAfter, Duration(s.AdaptAfter)))
	switch {
	case !(s.Sensitivity >= 0.01 && s.Sensitivity <= 100):
		return s, fmt.Errorf("sensitivity is %v; set it from 0.01 to 100, higher to alert sooner", s.Sensitivity)
	case s.MinDeviation < 0:
		return s, fmt.Errorf("min_deviation is %v; set it to 0 or more, in the series' units", s.MinDeviation)
	case s.MinRelativeDeviation < 0:
		return s, fmt.Errorf("min_relative_deviation is %v; set it to 0 or more, as in 0.05 for 5%%", s.MinRelativeDeviation)
	}
	// Each list of words is in the order of its type's constants.
	return s, cmp.Or(
		choose(&s.Kind, "kind", r.Kind, "auto", "gauge", "counter"),
		choose(&s.Direction, "direction", r.Direction, "both", "up", "down"),
		choose(&s.Season, "season", r.Season, "auto", "none", "daily", "weekly"),
		choose(&s.Drift, "drift", r.Drift, "auto", "adwin", "kswin", "none"),
		loadTimezone(&s.Location, r.Timezone),
	)
}

// choose stores the place of word among the choices; the first is the default.
func choose[T ~uint8](into *T, key, word string, choices ...string) error {
	place := slices.Index(choices, cmp.Or(strings.ToLower(word), choices[0]))
	if place < 0 {
		return fmt.Errorf("unknown %s %q; choose from %s", key, word, strings.Join(choices, ", "))
	}
	*into = T(place)
	return nil
}

func loadTimezone(into **time.Location, name string) (err error) {
	if *into, err = time.LoadLocation(name); err != nil {
		return fmt.Errorf(`unknown timezone %q; give an IANA name, as in "Europe/Paris" or "UTC"`, name)
	}
	return nil
}

func orDefault[T any](value *T, fallback T) T {
	if value == nil {
		return fallback
	}
	return *value
}

// fingerprint is saved with each model, so how it is made is part of the state format.
func fingerprint(detector string, params map[string]string, s *scorer.Settings) uint64 {
	text := fmt.Sprintf("%q %d %d %d %d %q", detector, s.Seed, s.Kind, s.Season, s.Drift, s.Location)
	for _, key := range slices.Sorted(maps.Keys(params)) {
		text += fmt.Sprintf(" %q=%q", key, params[key])
	}
	return xxhash.Sum64String(text)
}

func (c *rule) matches(name string, labels labelset.Set) bool {
	if c.skipsInert && (strings.HasPrefix(name, "ALERTS") || strings.HasSuffix(name, "_info") || strings.HasSuffix(name, "_created")) {
		return false
	}
	return c.selector.matches(name, labels)
}

func (c *rule) grouped() bool { return len(c.groupBy) > 0 }
