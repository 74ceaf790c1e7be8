package replay

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/driftwood-metrics/driftwood/internal/dataset"
	"github.com/driftwood-metrics/driftwood/internal/scorer"
)

// Row is what came of one row. A number that it lacks is NaN.
type Row struct {
	Time int64
	// Value is in the scored units, once there is a score.
	Value, Score           float64
	Expected, Lower, Upper float64
	Drift                  scorer.Drift
	Reason                 scorer.Reason

	track int32
	// top is the series that gave the most to a group's score, or -1.
	top int32
}

func blankRow(track int32, millis int64, value float64) Row {
	none := math.NaN()
	return Row{Time: millis, Value: value, Score: none, Expected: none, Lower: none, Upper: none, track: track, top: -1}
}

// Outcome is the result of Run.
type Outcome struct {
	// Rows follows the data's rows. The results of histograms and of a rule's
	// groups, which belong to no one row, come after those.
	Rows     []Row
	Warnings []string
	Cost     Cost

	data *dataset.Data
	// names and rates go by track. A source's track is the index of its first series.
	names   []string
	rates   []bool
	grouped bool
}

func newOutcome(data *dataset.Data) *Outcome {
	o := &Outcome{data: data, Rows: make([]Row, data.Len()), grouped: data.Width > 1}
	for i := range data.Series {
		o.addTrack(data.Source(i - i%data.Width))
	}
	for i := range o.Rows {
		value := math.NaN()
		if data.Width == 1 {
			value = data.Values[i]
		}
		o.Rows[i] = blankRow(int32(data.Start(i)), data.Times[i], value)
	}
	return o
}

func (o *Outcome) addTrack(name string) int32 {
	o.names, o.rates = append(o.names, name), append(o.rates, false)
	return int32(len(o.names) - 1)
}

// Scored reports whether any row has a score.
func (o *Outcome) Scored() bool { return slices.ContainsFunc(o.Rows, Row.Scored) }

// Scored is false during warm-up and for a row that was skipped.
func (r Row) Scored() bool { return !math.IsNaN(r.Score) }

// Track is the rows of one series or group, oldest first. It has at least one.
type Track struct {
	Name string
	Rows []Row
	// Rate is set for a counter, whose values are per second.
	Rate bool
	// A Group has scores and no values. A Member has values, and its group's
	// score on the rows that it led.
	Group, Member bool
}

// tracks sorts the rows into their series, leaving out each with no rows.
func (o *Outcome) tracks() []Track {
	tracks := make([]Track, len(o.names))
	sizes := make([]int, len(o.names))
	for i := range o.Rows {
		sizes[o.Rows[i].track]++
	}
	for i, size := range sizes {
		tracks[i].Rows = make([]Row, 0, size)
	}
	for _, row := range o.Rows {
		if o.rates[row.track] && !row.Scored() {
			row.Value = math.NaN() // a reading, not a rate
		}
		tracks[row.track].Rows = append(tracks[row.track].Rows, row)
	}
	for i := range tracks {
		t := &tracks[i]
		t.Name, t.Rate = o.names[i], o.rates[i]
		t.Group = o.data.Width > 1 || slices.ContainsFunc(t.Rows, func(r Row) bool { return r.top >= 0 })
		slices.SortStableFunc(t.Rows, byTime)
	}
	return slices.DeleteFunc(tracks, func(t Track) bool { return len(t.Rows) == 0 })
}

func byTime(a, b Row) int { return cmp.Compare(a.Time, b.Time) }

// leaders returns the members that led the most of a group's alerting rows.
func (o *Outcome) leaders(group Track, most int) []Track {
	led := map[int32]float64{}
	scores := map[int64]Row{}
	for _, row := range group.Rows {
		if row.top < 0 {
			continue
		}
		// A quiet row counts for a little, so that a calm group still shows members.
		if led[row.top] += 1e-9; row.Score >= 1 {
			led[row.top] += row.Score
			scores[row.Time] = row
		}
	}
	members := slices.SortedFunc(maps.Keys(led), func(a, b int32) int { return cmp.Or(cmp.Compare(led[b], led[a]), cmp.Compare(a, b)) })
	var tracks []Track
	for _, member := range members[:min(len(members), most)] {
		track := Track{Name: o.data.Series[member].Name, Member: true}
		for i, millis := range o.data.Times {
			if column := int(member) - o.data.Start(i); 0 <= column && column < o.data.Width {
				row := blankRow(member, millis, o.data.Row(i)[column])
				if alert, found := scores[millis]; found && alert.top == member {
					row.Score = alert.Score
				}
				track.Rows = append(track.Rows, row)
			}
		}
		slices.SortStableFunc(track.Rows, byTime)
		tracks = append(tracks, track)
	}
	return tracks
}
