package dataset

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"

	"github.com/driftwood-metrics/driftwood/internal/labelset"
)

// jsonStart does not match a CSV header such as {job="api"} or [time]. It looks
// past comments, so that the error about them speaks of JSON.
var jsonStart = regexp.MustCompile(`^\s*((//|#).*\n\s*)*(\{\s*("[^"]*"\s*:|\})|\[\s*[\[{\]])`)

func isJSON(text []byte) bool { return jsonStart.Match(text) }

// queryAnswer is the body of a reply from /api/v1/query_range, or its "data".
type queryAnswer struct {
	Error      string          `json:"error"`
	Warnings   []string        `json:"warnings"`
	Data       *queryAnswer    `json:"data"`
	ResultType string          `json:"resultType"`
	Result     json.RawMessage `json:"result"`
}

type querySeries struct {
	Metric     map[string]string   `json:"metric"`
	Values     [][]json.RawMessage `json:"values"`
	Histograms []json.RawMessage   `json:"histograms"`
}

var errNotRangeQuery = errors.New("this JSON is not the answer to a range query; save one from /api/v1/query_range, or use CSV")

// readQueryJSON takes whole replies or, as promtool prints them, bare results.
// There may be several, since a long range is often fetched in parts.
func readQueryJSON(text []byte, opts Options) (*Data, error) {
	if opts.LabelColumn != "" {
		return nil, errors.New("a query's answer does not say which samples are anomalous; use CSV with a label column")
	}
	var builder Builder
	for decoder := json.NewDecoder(bytes.NewReader(text)); ; {
		var document json.RawMessage
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return builder.Data(), nil
		case err != nil:
			return nil, locateJSONError(text, err)
		}
		if err := builder.addAnswer(document, opts.TimeFormat); err != nil {
			return nil, err
		}
	}
}

func locateJSONError(text []byte, err error) error {
	// A Decoder's offsets leave out the space between documents; Unmarshal's do not.
	syntax, found := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(json.RawMessage)))
	if !found || syntax.Error() != err.Error() {
		return fmt.Errorf("damaged JSON: %w", err)
	}
	return fmt.Errorf("line %d: damaged JSON: %w", 1+bytes.Count(text[:syntax.Offset], []byte("\n")), err)
}

func (b *Builder) addAnswer(document json.RawMessage, format TimeFormat) error {
	if document[0] == '{' {
		var answer queryAnswer
		if json.Unmarshal(document, &answer) != nil {
			return errNotRangeQuery
		}
		if answer.Error != "" {
			return fmt.Errorf("the saved query had failed: %q", answer.Error)
		}
		for _, warning := range answer.Warnings {
			b.data.warn("the saved query had a warning: %q", warning)
		}
		if answer.Data != nil {
			answer = *answer.Data
		}
		document = answer.Result
	}
	var result []querySeries
	if json.Unmarshal(document, &result) != nil {
		return errNotRangeQuery
	}
	for _, series := range result {
		if err := b.addSeries(series, format); err != nil {
			return err
		}
	}
	return nil
}

func (b *Builder) addSeries(series querySeries, format TimeFormat) error {
	labels := labelset.FromMap("", series.Metric)
	if len(series.Histograms) > 0 {
		b.data.warn("%s: native histograms are left out; query histogram_quantile() of them", labels)
	} else if series.Values == nil {
		return errNotRangeQuery
	}
	for i, pair := range series.Values {
		if len(pair) != 2 {
			return fmt.Errorf("%s, sample %d: not a time and a value", labels, i+1)
		}
		millis, ok := format.parseEpoch(string(bytes.Trim(pair[0], `"`)))
		if !ok {
			return fmt.Errorf("%s, sample %d: %s is not a time", labels, i+1, excerpt(string(pair[0])))
		}
		cell := string(bytes.Trim(pair[1], `"`))
		value, err := strconv.ParseFloat(cell, 64)
		if isMissing(cell) {
			value = math.NaN()
		} else if err != nil {
			return fmt.Errorf("%s, sample %d: %s is not a number", labels, i+1, excerpt(cell))
		}
		b.Add(labels, millis, value)
	}
	return nil
}
