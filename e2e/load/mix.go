package load

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
)

// Mix is what a fleet's series are like.
type Mix string

const (
	// Noisy is all noisy gauges, the dearest for a detector and a TSDB alike.
	Noisy Mix = "noisy"
	// Typical is like what exporters send: 60% constants, 20% noisy gauges and
	// counters, and 20% series of classic histograms. Of 983 series from a real node
	// exporter and Prometheus, 60% never moved in 50 minutes.
	Typical Mix = "typical"
)

// HostSeries is the number of series of one host: 25 metrics on each of 8 devices,
// of which a typical host has three histograms in place of the last five.
const HostSeries = 25 * devices

const (
	devices       = 8
	relativeNoise = 0.05
	typicalRules  = 20
)

// defaultBuckets are those of Prometheus's client libraries.
var defaultBuckets = []float64{0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, math.Inf(1)}

// Rules returns the rules of a configuration file under which all of the fleet is scored.
// A typical fleet's are regular expressions, and its histograms match only the last.
func (m Mix) Rules(detector string) string {
	if m == Noisy {
		return fmt.Sprintf("[[rule]]\ndetector = %q\n", detector)
	}
	var rules strings.Builder
	for i := range typicalRules {
		name := fmt.Sprintf("node_subsystem%d_(queued|sent)_.+", i)
		if i == typicalRules-1 {
			name = "(node|http)_[a-z0-9]+_.+"
		}
		fmt.Fprintf(&rules, "[[rule]]\nmatch = '{__name__=~\"%s\", instance=~\"host-[0-9]+.*\"}'\ndetector = %q\n", name, detector)
	}
	return rules.String()
}

type member struct {
	labels []byte
	// scores is how many series it adds to those that are scored.
	scores int
	// continues is set for each series of a histogram but the first.
	continues bool
	next      func(round int) float64
}

func (m Mix) host(host int, random *rand.Rand) (members []member) {
	labels := func(name, device, le string) []byte {
		labels := appendLabel(appendLabel(nil, "__name__", name), "cluster", "production-west")
		labels = appendLabel(labels, "device", device)
		labels = appendLabel(appendLabel(labels, "instance", fmt.Sprintf("host-%05d.example.com:9100", host)), "job", "node")
		if le != "" {
			labels = appendLabel(labels, "le", le)
		}
		return labels
	}
	var histograms []member
	if m == Typical {
		for i, buckets := range [][]float64{defaultBuckets, defaultBuckets, defaultBuckets[2:]} {
			histograms = append(histograms, histogram(random.Uint64(), buckets, func(suffix, le string) []byte {
				return labels(fmt.Sprintf("http_handler%d_duration_seconds%s", i, suffix), "eth0", le)
			})...)
		}
	}
	for i := range HostSeries - len(histograms) {
		metric := i / devices
		counter, constant := m == Typical && i%devices >= devices/2, m == Typical && metric%4 != 0
		name := fmt.Sprintf("node_subsystem%d_queued_bytes", metric)
		if counter {
			name = fmt.Sprintf("node_subsystem%d_sent_bytes_total", metric)
		}
		members = append(members, member{labels: labels(name, fmt.Sprintf("nvme%dn1", i%devices), ""), scores: 1, next: plain(random, counter, constant)})
	}
	return append(members, histograms...)
}

func plain(random *rand.Rand, counter, constant bool) func(int) float64 {
	level := math.Round(math.Pow(10, 3+4*random.Float64()))
	if constant {
		return func(int) float64 { return level }
	}
	noisy := func(int) float64 { return math.Round(level * (1 + relativeNoise*random.NormFloat64())) }
	if counter {
		return summed(noisy)
	}
	return noisy
}

func summed(gain func(round int) float64) func(int) float64 {
	var total float64
	return func(round int) float64 {
		total += gain(round)
		return total
	}
}

// histogram returns the series of about 1,000 exponential latencies a round.
func histogram(seed uint64, buckets []float64, labels func(suffix, le string) []byte) (parts []member) {
	// Each part draws a round's traffic again, since one may be sent for many rounds before the next.
	source := &rand.PCG{}
	random := rand.New(source)
	add := func(suffix, le string, gain func(count, mean float64) float64) {
		parts = append(parts, member{labels: labels(suffix, le), continues: len(parts) > 0, next: summed(func(round int) float64 {
			source.Seed(seed, uint64(round))
			return gain(math.Round(1000*(1+relativeNoise*random.NormFloat64())), 0.1*(1+relativeNoise*random.NormFloat64()))
		})})
	}
	for _, le := range buckets {
		add("_bucket", strconv.FormatFloat(le, 'g', -1, 64), func(count, mean float64) float64 { return math.Round(count * (1 - math.Exp(-le/mean))) })
	}
	add("_sum", "", func(count, mean float64) float64 { return count * mean })
	add("_count", "", func(count, _ float64) float64 { return count })
	// Its rate, mean and p99.
	parts[len(parts)-1].scores = 3
	return parts
}
