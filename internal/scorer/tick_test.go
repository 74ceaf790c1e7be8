package scorer

// ticker makes the ticks of samples a minute apart, for tests of single parts.
type ticker struct{ clock clock }

func newTicker() *ticker { return &ticker{clock{interval: minute}} }

func (k *ticker) next() *tick {
	var t tick
	k.clock.advance(k.clock.millis+1000*minute, &t)
	return &t
}

func (k *ticker) local() float64 { return float64(k.clock.millis) / 1000 }
