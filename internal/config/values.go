package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/BurntSushi/toml"
)

var lineNumber = regexp.MustCompile(`^line \d+`)

// setAsideBadValues tries each line alone under its heading, since the TOML library
// stops at the first value of the wrong type. It returns the text with those lines
// emptied, and their faults.
func setAsideBadValues(text string) (rest string, faults []error) {
	const mostFaults = 50
	lines := strings.Split(text, "\n")
	heading, headingDecodes := "", true
	for i := 0; i < len(lines) && len(faults) < mostFaults; i++ {
		if _, err := toml.Decode(lines[i], &struct{}{}); err != nil {
			continue // It is part of a longer value.
		}
		if strings.HasPrefix(strings.TrimSpace(lines[i]), "[") {
			heading = lines[i] + "\n"
			_, _, err := decode(heading)
			headingDecodes = err == nil
		} else if _, _, err := decode(heading + lines[i]); err != nil && headingDecodes {
			message := lineNumber.ReplaceAllString(explain(err, heading+lines[i]).Error(), fmt.Sprint("line ", i+1))
			faults, lines[i] = append(faults, errors.New(message)), ""
		}
	}
	return strings.Join(lines, "\n"), faults
}
