package main

import (
	"math"
	"math/rand/v2"
)

// madeUp returns healthy series of many kinds, some with faults that are plain to
// see. They keep the fit sound where the labelled files have few examples.
func madeUp() (all []series) {
	random := rand.New(rand.NewPCG(7, 7))
	for i := range 160 {
		interval := []int64{minute, minute / 4, minute, minute / 2, 5 * minute}[i/len(shapes)%5]
		length := min(40*day, 20_000*interval)
		if random.IntN(3) == 0 {
			// Mistakes are likeliest in the first days.
			length /= 4
		}
		all = append(all, makeUp(random, shapes[i%len(shapes)], interval, length, day+hour))
	}
	for i := range 40 {
		// Young steady series are cheap, and each has one fault.
		all = append(all, makeUp(random, shapes[0], []int64{minute / 4, minute, 5 * minute, minute / 12}[i%4], 10*hour, hour))
	}
	for i := range 24 {
		// What happens on most days takes some days to learn.
		all = append(all, makeUp(random, routines[i%len(routines)], []int64{minute, minute / 2, 2 * minute}[i%3], 16*day, 7*day))
	}
	return all
}

// shape is a kind of healthy series, and the faults that would be plain to see in it.
type shape struct {
	faults []fault
	// make returns the series' values, which are about 1.
	make func(random *rand.Rand, interval int64) func(time int64) float64
}

// fault multiplies a series for some minutes, or for one sample.
type fault struct {
	factor  float64
	minutes int64
}

var (
	gross  = []fault{{0, 15}, {0.5, 15}, {2, 15}}
	slight = []fault{{0.85, 0}, {1.15, 0}, {0.92, 15}, {1.08, 15}}
)

var shapes = []shape{
	{slight, func(r *rand.Rand, _ int64) func(int64) float64 {
		noise := 0.002 + 0.008*r.Float64()
		return func(int64) float64 { return 1 + noise*r.NormFloat64() }
	}},
	{gross, func(r *rand.Rand, _ int64) func(int64) float64 {
		noise := 0.01 + 0.07*r.Float64()
		return func(int64) float64 { return 1 + noise*r.NormFloat64() }
	}},
	{[]fault{{0.85, 25}, {1.15, 25}}, func(r *rand.Rand, _ int64) func(int64) float64 {
		// No one sample of these faults is odd.
		noise := 0.03 + 0.02*r.Float64()
		return func(int64) float64 { return 1 + noise*r.NormFloat64() }
	}},
	{[]fault{{0.8, 0}, {0.88, 15}}, func(r *rand.Rand, _ int64) func(int64) float64 {
		// A latency, with a floor and a long tail.
		tail := 0.01 + 0.03*r.Float64()
		return func(int64) float64 { return 1 + tail*math.Exp(0.7*r.NormFloat64()) }
	}},
	{gross, wandering},
	{gross, func(r *rand.Rand, interval int64) func(int64) float64 {
		level, night := wandering(r, interval), 0.1+0.5*r.Float64()
		return func(time int64) float64 { return level(time) * (night + (1-night)*wave(time)) }
	}},
	{gross, func(r *rand.Rand, interval int64) func(int64) float64 {
		level := wandering(r, interval)
		return func(time int64) float64 { return level(time) * (0.15 + 1/(1+math.Exp(6-12*wave(time)))) }
	}},
	{gross, func(r *rand.Rand, interval int64) func(int64) float64 {
		// A spike about once a day.
		level, height := wandering(r, interval), 3+10*r.Float64()
		return func(time int64) float64 {
			if r.Int64N(day) < interval {
				return height
			}
			return level(time)
		}
	}},
	{gross, func(r *rand.Rand, interval int64) func(int64) float64 {
		// A job at a fixed time each day.
		level, start, length := wandering(r, interval), r.Int64N(day), (10+r.Int64N(30))*minute
		return func(time int64) float64 {
			if (time+start)%day < length {
				return 5 * level(time)
			}
			return level(time)
		}
	}},
	{gross, func(r *rand.Rand, interval int64) func(int64) float64 {
		// Office hours, with quiet weekends.
		level, weekend := wandering(r, interval), 0.2+0.4*r.Float64()
		return func(time int64) float64 {
			busy := 1 / (1 + math.Exp(7-12*wave(time)))
			if time/day%7 >= 5 {
				busy *= weekend
			}
			return level(time) * (0.1 + busy)
		}
	}},
	{nil, func(r *rand.Rand, _ int64) func(int64) float64 {
		skew := 0.3 + 0.4*r.Float64()
		return func(int64) float64 { return math.Exp(skew * r.NormFloat64()) }
	}},
	{nil, func(r *rand.Rand, _ int64) func(int64) float64 {
		mean := math.Pow(10, 3*r.Float64()-1.7)
		return func(int64) float64 { return poisson(r, mean) }
	}},
	{nil, func(r *rand.Rand, interval int64) func(int64) float64 {
		level, busy := wandering(r, interval), 10+100*r.Float64()
		return func(time int64) float64 { return poisson(r, busy*level(time)*(0.1+wave(time))) }
	}},
	{nil, func(r *rand.Rand, interval int64) func(int64) float64 {
		// A heap that fills and is collected.
		used, period := 0.3, float64((5+r.Int64N(40))*minute)
		return func(int64) float64 {
			if used += float64(interval) / period * (0.5 + r.Float64()); used > 1.3 {
				used = 0.3 + 0.02*r.NormFloat64()
			}
			return used
		}
	}},
	{nil, func(r *rand.Rand, interval int64) func(int64) float64 {
		level, growth := wandering(r, interval), 0.04*r.Float64()/day
		return func(time int64) float64 { return level(time) * (0.4 + wave(time)) * (1 + growth*float64(time)) }
	}},
	{nil, func(r *rand.Rand, interval int64) func(int64) float64 {
		// A load average, which smooths its own noise.
		load := 1.0
		return func(int64) float64 {
			load += (1 - math.Exp(-float64(interval)/(5*minute))) * (r.ExpFloat64() - load)
			return load
		}
	}},
}

// routines are healthy series that make large moves at no fixed time.
var routines = []shape{
	{nil, func(r *rand.Rand, interval int64) func(int64) float64 {
		// Memory, which warms up again after a deploy on each working day.
		level, deployed, next := wandering(r, interval), int64(-day), int64(-1)
		return func(time int64) float64 {
			if next < 0 || time >= next {
				if next >= 0 && next/day%7 < 5 {
					deployed = next
				}
				next = (time/day+1)*day + 9*hour + r.Int64N(8*hour)
			}
			return level(time) * (1 - 0.5*math.Exp(-float64(time-deployed)/(12*minute)))
		}
	}},
	{nil, func(r *rand.Rand, interval int64) func(int64) float64 {
		// An error ratio over five minutes, on traffic that is thin by night.
		busy, window := 50+500*r.Float64(), make([][2]float64, max(5*minute/interval, 2))
		return func(time int64) float64 {
			calls := busy * (0.02 + wave(time)) * float64(interval) / minute
			window = append(window[1:], [2]float64{poisson(r, calls/100), calls})
			var failed, all float64
			for _, counts := range window {
				failed, all = failed+counts[0], all+counts[1]
			}
			return failed / all
		}
	}},
}

// wave is 0 at midnight and 1 at noon.
func wave(time int64) float64 { return (1 - math.Cos(2*math.Pi*float64(time)/day)) / 2 }

// wandering is noise about a level that moves over hours.
func wandering(r *rand.Rand, interval int64) func(int64) float64 {
	noise, wander, level := 0.01+0.04*r.Float64(), 0.01+0.03*r.Float64(), 0.0
	keep := math.Exp(-float64(interval) / float64((1+r.Int64N(5))*hour))
	return func(int64) float64 {
		level = keep*level + wander*math.Sqrt(1-keep*keep)*r.NormFloat64()
		return (1 + level) * (1 + noise*r.NormFloat64())
	}
}

func poisson(r *rand.Rand, mean float64) (count float64) {
	for sum := r.ExpFloat64(); sum < mean; sum += r.ExpFloat64() {
		count++
	}
	return count
}

// makeUp gives a series a fault every third day or so. It may surprise for its first unjudged milliseconds.
func makeUp(r *rand.Rand, kind shape, interval, length, unjudged int64) series {
	s := series{slack: 3}
	value, start := kind.make(r, interval), r.Int64N(day/minute)*minute
	begins, current := start+unjudged+hour+r.Int64N(7*hour), fault{factor: 1}
	for time := start; time < start+length; time += interval {
		if time < start+unjudged {
			s.unjudged++
		}
		switch {
		case kind.faults == nil || time < begins:
		case current.factor == 1:
			current = kind.faults[r.IntN(len(kind.faults))]
		case time >= begins+current.minutes*minute:
			begins, current = begins+2*day+r.Int64N(2*day), fault{factor: 1}
		}
		s.times, s.values = append(s.times, time), append(s.values, current.factor*value(time))
		s.anomalous = append(s.anomalous, current.factor != 1)
	}
	return s
}
