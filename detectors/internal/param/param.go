// Package param describes a detector's parameters once, for parsing them,
// checking them and matching them against saved state.
package param

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Limits that every detector shares.
const (
	MaxDimensions = 4096
	MaxTrees      = 4096
	MaxWindow     = 1 << 20
	maxModelBytes = 1 << 30
)

// Param is a named field of a configuration, with the values that it may take.
type Param struct {
	name    string
	allowed string
	parse   func(text string) bool // sets the field if text is allowed
	valid   func() bool
	text    func() string
}

// Int describes a whole number from low to high.
func Int(name string, field *int, low, high int) Param {
	return describe(name, field, fmt.Sprintf("a whole number from %d to %d", low, high), strconv.Atoi,
		func(v int) bool { return v >= low && v <= high })
}

// Share describes a number from 0 to 1.
func Share(name string, field *float64) Param {
	return describe(name, field, "a number from 0 to 1", parseFloat, func(v float64) bool { return v >= 0 && v <= 1 })
}

// Probability describes a number strictly between 0 and 1.
func Probability(name string, field *float64) Param {
	return describe(name, field, "a number above 0 and below 1", parseFloat, func(v float64) bool { return v > 0 && v < 1 })
}

// Bool describes a flag.
func Bool(name string, field *bool) Param {
	return describe(name, field, "true or false", strconv.ParseBool, func(bool) bool { return true })
}

func parseFloat(text string) (float64, error) { return strconv.ParseFloat(text, 64) }

func describe[T int | float64 | bool](name string, field *T, allowed string, parse func(string) (T, error), valid func(T) bool) Param {
	return Param{
		name:    name,
		allowed: allowed,
		parse: func(text string) bool {
			value, err := parse(strings.TrimSpace(text))
			if err != nil || !valid(value) {
				return false
			}
			*field = value
			return true
		},
		valid: func() bool { return valid(*field) },
		text:  func() string { return fmt.Sprint(*field) },
	}
}

// Or lets the field also hold the value that stands for "not set". Set does not
// take that value.
func (p Param) Or(unset int) Param {
	valid := p.valid
	p.valid = func() bool { return valid() || p.text() == strconv.Itoa(unset) }
	return p
}

// List is all the parameters of a detector.
type List []Param

// Set parses value into the parameter called name.
func (l List) Set(name, value string) error {
	names := make([]string, len(l))
	for i, p := range l {
		if names[i] = p.name; p.name != name {
			continue
		}
		if !p.parse(value) {
			return fmt.Errorf("%s must be %s, not %q", name, p.allowed, value)
		}
		return nil
	}
	return fmt.Errorf("unknown parameter %q; choose from %s", name, strings.Join(names, ", "))
}

// Check says which parameter, or the number of dimensions, is out of range.
func (l List) Check(dimensions int) error {
	for _, p := range append(List{Int("dimensions", &dimensions, 1, MaxDimensions)}, l...) {
		if !p.valid() {
			return fmt.Errorf("%s must be %s, not %s", p.name, p.allowed, p.text())
		}
	}
	return nil
}

// String gives each parameter as name=value.
func (l List) String() string {
	pairs := make([]string, len(l))
	for i, p := range l {
		pairs[i] = p.name + "=" + p.text()
	}
	return strings.Join(pairs, " ")
}

// CheckSize refuses parameters that are each in range but together ask for an
// unreasonable amount of memory. The advice names those to lower.
func CheckSize(bytes float64, advice string) error {
	if bytes > maxModelBytes {
		return fmt.Errorf("the model could take %.0f MiB, and the limit is %d MiB; lower %s", math.Ceil(bytes/(1<<20)), maxModelBytes>>20, advice)
	}
	return nil
}
