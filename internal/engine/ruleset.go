package engine

import (
	"fmt"
	"slices"
	"strings"

	"github.com/driftwood-metrics/driftwood/internal/labelset"
)

// ruleSet is a Config, checked and ready to run. It does not change: Reload
// makes one of the next generation.
type ruleSet struct {
	Config
	generation uint64
	rules      []*rule
}

// Check reports the first fault in a configuration whose plugins have these names.
func Check(cfg Config, pluginNames ...string) error {
	plugins := map[string]Plugin{}
	for _, name := range pluginNames {
		if _, taken := plugins[name]; taken || slices.Contains(builtInDetectors(), name) {
			return fmt.Errorf("plugin %q: another detector has that name; give the plugin its own", name)
		}
		plugins[name] = nil
	}
	_, err := compile(cfg, Options{Plugins: plugins}, 0)
	return err
}

func compile(cfg Config, opts Options, generation uint64) (*ruleSet, error) {
	set := &ruleSet{Config: cfg.withDefaults(), generation: generation}
	if err := set.CheckLimits(); err != nil {
		return nil, err
	}
	if set.ReplicaLabel == labelset.NameLabel {
		return nil, fmt.Errorf(`replica_label is %q; name the label in which the two senders differ, as in "replica"`, set.ReplicaLabel)
	}
	if len(set.Rules) == 0 {
		set.Rules = []Rule{{}}
	}
	for i, r := range set.Rules {
		compiled, err := compileRule(r, set.Seed, opts.Plugins)
		if err == nil && compiled.grouped() && set.groupRule(r.Name) != nil {
			err = fmt.Errorf("an earlier rule with group_by is also named %q; give each its own name", r.Name)
		}
		if err == nil {
			err = compiled.selector.avoids(typeLabel, unitLabel, set.ReplicaLabel)
		}
		if err != nil && r.Name != "" {
			return nil, fmt.Errorf("rule %d (%q): %w", i+1, r.Name, err)
		}
		if err != nil {
			return nil, fmt.Errorf("rule %d: %w", i+1, err)
		}
		compiled.generation, compiled.index = generation, i
		compiled.skipsInert = len(compiled.selector) == 0 && !opts.Replay
		set.rules = append(set.rules, compiled)
	}
	return set, nil
}

// isOwnOutput keeps results that come back in from being scored.
func isOwnOutput(name string) bool {
	return strings.Contains(name, "driftwood_") || strings.HasSuffix(name, "_anomaly_score")
}

// match returns the first rule that matches, or nil. The name stands in for that
// of labels.
func (s *ruleSet) match(name string, labels labelset.Set) *rule {
	for _, r := range s.rules {
		if r.matches(name, labels) {
			return r
		}
	}
	return nil
}

func (s *ruleSet) groupRule(name string) *rule {
	for _, r := range s.rules {
		if r.grouped() && r.name == name {
			return r
		}
	}
	return nil
}

// ruleFor returns the rule of an entry that was made under other rules, or nil.
// The origin is entry.origin's.
func (s *ruleSet) ruleFor(n *naming, origin partKind) *rule {
	if n.role == groupRole {
		return s.groupRule(n.tag())
	}
	labels := n.labels()
	name := labels.Name() + suffixes[origin]
	for _, r := range s.rules {
		// A histogram has no le, so it may match a rule that its buckets do not.
		if origin == bucketPart && r.splitsBuckets || !r.matches(name, labels) {
			continue
		}
		if n.role == plainRole && classify(name, labels, r).kind == bucketPart {
			return nil
		}
		return r
	}
	return nil
}

// Warnings returns what is allowed in a sound configuration, but hardly meant.
func (c Config) Warnings() (warnings []string) {
	for i, r := range c.Rules {
		match := strings.TrimSpace(r.Match)
		if first := slices.IndexFunc(c.Rules[:i], func(earlier Rule) bool {
			return slices.Contains([]string{"", match}, strings.TrimSpace(earlier.Match))
		}); first >= 0 {
			warnings = append(warnings, fmt.Sprintf("rule %d comes after rule %d, which takes its series; the first match wins, so put the narrower rule first", i+1, first+1))
		}
	}
	return warnings
}
