// Loadgen sends a made-up fleet to a remote-write receiver in real time, and
// reports how soon it was answered.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"time"

	"github.com/driftwood-metrics/driftwood/e2e/load"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "loadgen:", err)
		os.Exit(1)
	}
}

func run() error {
	url := flag.String("url", "", "the receiver, such as http://127.0.0.1:9201/api/v1/write")
	mix := flag.String("mix", string(load.Typical), "what the series are like: typical or noisy")
	series := flag.Int("series", 10_000, "number of series")
	interval := flag.Duration("interval", 15*time.Second, "time between the samples of a series")
	duration := flag.Duration("duration", 5*time.Minute, "how long to send for")
	history := flag.Int("history", 40, "past samples of each series to send first, so that the series are being scored")
	flag.Parse()
	switch {
	case *url == "":
		return errors.New("-url is needed")
	case load.Mix(*mix) != load.Typical && load.Mix(*mix) != load.Noisy:
		return errors.New("-mix must be typical or noisy")
	case *series < 1 || *history < 0:
		return errors.New("-series must be 1 or more, and -history 0 or more")
	case *interval < time.Millisecond || *duration < *interval:
		return errors.New("-interval must be at least 1ms, and -duration at least one interval")
	}

	fleet := load.NewFleet(load.Mix(*mix), *series, time.Now().Add(-time.Duration(*history)**interval), *interval)
	if err := fleet.Backfill(*url, *history); err != nil {
		return fmt.Errorf("sending history: %w", err)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	report := fleet.Hold(ctx, *url, int(*duration / *interval))
	fmt.Println(report)
	if len(report.Failures) > 0 {
		return fmt.Errorf("the first failure: %w", report.Failures[0])
	}
	return nil
}
